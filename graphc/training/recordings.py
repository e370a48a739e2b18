"""The features of many recordings, with the mean of each utterance or of each speaker taken out."""

import zlib
from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from decoder.acoustic.gaussian.normalization import CepstralFrontEnd
from decoder.audio.clip import Clip
from decoder.audio.reading import read_audio
from decoder.support.errors import GraphcError
from graphc.training.affine import transformed
from graphc.training.disguise import Disguise
from graphc.training.spool import Spool
from graphc.training.warping import unwarped


class Analysis(NamedTuple):
    cepstra: np.ndarray  # less their mean
    features: np.ndarray  # just as plain decoding makes them
    is_speech: np.ndarray  # [frames] bool, by energy
    mean: np.ndarray  # of the cepstra
    mean_frames: int  # how many frames that is a mean of
    checksum: int  # of the samples


def analyse(
    front_end: CepstralFrontEnd, clip: Clip, disguise: Disguise | None = None
) -> Analysis | GraphcError:
    """The error is returned, so that one bad file does not end a pass over many."""
    try:
        audio = read_audio(clip, front_end.sample_rate, front_end.highest_frequency)
    except GraphcError as error:
        return error
    stream = front_end.stream()
    samples = disguise.with_noise(audio.samples) if disguise else audio.samples
    cepstra = np.concatenate([stream.feed(samples), stream.flush()])
    if disguise:
        cepstra = unwarped(cepstra, front_end, disguise.warp)
    mean = front_end.mean(cepstra)
    return Analysis(
        cepstra=cepstra - mean,
        features=front_end.add_deltas(cepstra - mean),
        is_speech=front_end.speech_frames(cepstra),
        mean=mean,
        mean_frames=int(front_end.mean_frames(cepstra).sum()),
        checksum=zlib.crc32(audio.samples.data),
    )


class Recordings:
    """Numbered in the order added, as are their speakers. Add them all before asking for features."""

    def __init__(self, front_end: CepstralFrontEnd) -> None:
        self.front_end = front_end
        self.lengths: list[int] = []  # in frames
        self.speakers: list[int] = []
        self._speaker_numbers: dict[Hashable, int] = {}
        self._means: list[np.ndarray] = []
        self._mean_frames: list[int] = []
        self._cepstra, self._features = Spool(), Spool()

    def __len__(self) -> int:
        return len(self.lengths)

    @property
    def num_speakers(self) -> int:
        return len(self._speaker_numbers)

    def add(self, recording: Analysis, speaker: Hashable) -> None:
        self._cepstra.append([recording.cepstra, recording.is_speech])
        self._features.append([recording.features])
        self.lengths.append(len(recording.features))
        self.speakers.append(self._speaker_numbers.setdefault(speaker, self.num_speakers))
        self._means.append(recording.mean)
        self._mean_frames.append(recording.mean_frames)

    def change_front_end(self, front_end: CepstralFrontEnd) -> None:
        """To one that makes other features of the same cepstra."""
        self.front_end, self._features = front_end, Spool()
        vars(self).pop("_to_speaker_mean", None)
        for index in range(len(self)):
            self._features.append([front_end.add_deltas(self._cepstra[index][0])])

    def is_speech(self, index: int) -> np.ndarray:
        return self._cepstra[index][1]

    def features(self, index: int, transforms: np.ndarray | None = None) -> np.ndarray:
        """As plain decoding has them; or, given a transform for each speaker, normalized by speaker."""
        if transforms is None:
            return self._features[index][0]
        return transformed(self.less_speaker_mean(index), transforms[self.speakers[index]])

    def less_speaker_mean(self, index: int) -> np.ndarray:
        return self._features[index][0] + self._to_speaker_mean[index]

    def in_batches(self, frames: int, indices: Iterable[int] | None = None) -> Iterator[list[int]]:
        """Runs of about this many frames. They depend on the corpus alone, never on the number of workers."""
        batch, room = [], frames
        for index in range(len(self)) if indices is None else indices:
            batch.append(index)
            if (room := room - self.lengths[index]) <= 0:
                yield batch
                batch, room = [], frames
        if batch:
            yield batch

    @cached_property
    def _to_speaker_mean(self) -> np.ndarray:
        """For each recording, what to add to its features. The front end is affine, so it is a constant."""
        means, frames = np.array(self._means, np.float64), np.maximum(self._mean_frames, 1e-9)
        sums = np.zeros((self.num_speakers, means.shape[1]))
        np.add.at(sums, self.speakers, means * frames[:, None])
        speaker_means = sums / np.bincount(self.speakers, frames)[:, None]
        shifts = means - speaker_means[self.speakers]
        offset = self.front_end.add_deltas(np.zeros_like(shifts[:1]))
        return np.concatenate([self.front_end.add_deltas(shift[None]) - offset for shift in shifts])
