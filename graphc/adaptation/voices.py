"""Two passes for the aligner: the first one's states give an fMLLR transform, for the second to use.

Any Gaussian model can have this. One that was trained on speakers' means, or speaker-adaptively, needs it.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from decoder.acoustic.gaussian.model import GaussianModel
from decoder.acoustic.model import AcousticModel, Recording
from decoder.search.words import Word
from graphc.training.affine import identity, transformed
from graphc.training.fmllr import TransformStatistics
from graphc.training.occupancy import Occupancy
from graphc.training.statistics import Accumulator

_EM_STEPS = 3
_MOST_FRAMES = 30_000  # more would hardly change a transform

FirstPass = Callable[[int, Recording], Sequence[Word]]  # the words of the k-th recording, with their states


class Voice(NamedTuple):
    """What has been learned of a speaker. It is small, so that it can go with each task to a worker."""

    mean: np.ndarray  # of the cepstra
    transform: np.ndarray | None = None  # of the features


@dataclass(frozen=True, eq=False)
class VoiceAdapter:
    model: GaussianModel
    transforms: bool = True  # if not, a voice is just its mean, and one pass is enough

    @classmethod
    def of(cls, model: AcousticModel, adapt: bool) -> "VoiceAdapter | None":
        if isinstance(model, GaussianModel) and (
            model.normalized_mixtures or model.front_end.mean_by_speaker
        ):
            return cls(model, transforms=adapt and bool(model.normalized_mixtures))
        return None

    def hear(self, blocks: Iterable[np.ndarray]) -> Recording:
        """For `learn` and `apply`."""
        return self.model.hear_cepstra(blocks)

    def learn(self, heard: Sequence[Recording], first_pass: FirstPass) -> Voice:
        """From one or more recordings of one speaker. Only words count: pauses say nothing of a voice."""
        front_end = self.model.front_end
        counts = [front_end.mean_frames(each.frames).sum() + 1e-9 for each in heard]
        mean = np.average([front_end.mean(each.frames) for each in heard], axis=0, weights=counts)
        voice = Voice(mean.astype(np.float32))
        if not self.transforms:
            return voice
        features, pdfs = [], []
        for index, each in enumerate(heard):
            recording = self._less(each, voice.mean)
            plain = recording if front_end.mean_by_speaker else self._less(each, front_end.mean(each.frames))
            states = self._pdfs_along(first_pass(index, plain), len(each.frames))
            features.append(recording.frames[states >= 0])
            pdfs.append(states[states >= 0])
        return voice._replace(transform=self._fit(np.concatenate(features), np.concatenate(pdfs)))

    def apply(self, heard: Recording, voice: Voice) -> tuple[Recording, AcousticModel]:
        """The recording with its speaker taken out, and the model that is to score it."""
        recording = self._less(heard, voice.mean)
        if voice.transform is None:
            return recording, self.model
        return replace(
            recording, frames=transformed(recording.frames, voice.transform)
        ), self.model.normalized

    def _less(self, heard: Recording, mean: np.ndarray) -> Recording:
        front_end, cepstra = self.model.front_end, heard.frames
        means = mean if front_end.is_one_voice(cepstra) else front_end.local_means(cepstra)
        return replace(heard, frames=front_end.add_deltas(cepstra - means))

    def _pdfs_along(self, words: Sequence[Word], num_frames: int) -> np.ndarray:
        """For each frame; -1 outside words, and in those that only the garbage model could say."""
        model, pdfs = self.model, np.full(num_frames, -1, np.int32)
        offset, rate = model.time_offset, model.frame_rate
        for state in (state for word in words for phone in word.phones for state in phone.states):
            first, end = (max(0, round((time - offset) * rate)) for time in (state.start, state.end))
            pdfs[first:end] = state.pdf if state.pdf < model.units.num_pdfs else -1
        return pdfs

    def _fit(self, features: np.ndarray, pdfs: np.ndarray) -> np.ndarray | None:
        if not len(pdfs):
            return None
        step = -(-len(pdfs) // _MOST_FRAMES)
        features, pdfs, (accumulator, prior) = features[::step], pdfs[::step], self._target
        occupancy, transform = (
            Occupancy(np.arange(len(pdfs)), pdfs, np.ones(len(pdfs))),
            identity(features.shape[1]),
        )
        for _ in range(_EM_STEPS):
            statistics = prior + TransformStatistics.of(accumulator, features, occupancy, transform)
            transform = statistics.best_transform(transform)
        return transform

    @cached_property
    def _target(self) -> tuple[Accumulator, TransformStatistics]:
        mixtures = self.model.normalized.mixtures
        return Accumulator(mixtures), TransformStatistics.prior(mixtures)
