"""From samples to the network's last hidden layer, for a stream and for a whole recording."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from decoder.acoustic.kaldi.chain.extractor import Extractor
from decoder.acoustic.kaldi.chain.ivectors import IvectorEstimator
from decoder.acoustic.kaldi.chain.normalization import Normalizer, OnlineCmvn
from decoder.acoustic.kaldi.chain.speech import SpeechMarks
from decoder.acoustic.kaldi.mel import MelOptions
from decoder.acoustic.kaldi.mel_stream import MelStream
from decoder.acoustic.kaldi.nnet3.network import LARGEST_NUMBER
from decoder.acoustic.kaldi.nnet3.running import NetworkRun
from decoder.acoustic.kaldi.nnet3.schedule import Schedule
from decoder.support.errors import GraphcError

_STREAM_STEP = 24  # features at a time, as in Vosk. The steps are fixed, so chunking changes no bit.
_RECORDING_STEP = 1000  # as many as an i-vector rests on
_NOISE_SAMPLES = 32_749  # a prime, so that frames do not repeat when the noise does


@dataclass(frozen=True, eq=False)
class Pipeline:
    features: MelOptions
    cmvn: OnlineCmvn | None  # of the network's own input
    extractor: Extractor | None
    schedule: Schedule

    @property
    def stream_delay(self) -> float:
        """The longest, in seconds, from a sound to its frame."""
        return (self.schedule.look_ahead + _STREAM_STEP) / self.features.frame_rate


class ChainAnalyser:
    """Each step of the network gets the i-vector of all features so far, its look-ahead included.

    A stream takes short steps. A whole recording takes long ones, which are faster and hear the voice first.
    """

    def __init__(self, pipeline: Pipeline, *, is_live: bool) -> None:
        self._pipeline, self._mel = pipeline, MelStream(replace(pipeline.features, dither=0))
        self._num_samples = 0
        self._run = NetworkRun(pipeline.schedule)
        self._normalize = pipeline.cmvn and Normalizer(pipeline.cmvn)
        self._estimator = pipeline.extractor and IvectorEstimator(pipeline.extractor)
        self._marks = SpeechMarks(pipeline.features)
        self._step = max(1, (_STREAM_STEP if is_live else _RECORDING_STEP) // pipeline.schedule.subsampling)
        self._waiting = np.empty((0, pipeline.features.dimension), np.float32)

    def feed(self, samples: np.ndarray) -> np.ndarray:
        features = self._mel.feed(self._dithered(samples))
        self._marks.feed(samples)
        return self._advance(features, is_last=False)

    def flush(self) -> np.ndarray:
        return self._advance(self._mel.flush(), is_last=True)

    def _dithered(self, samples: np.ndarray) -> np.ndarray:
        """Adds real noise, not only its mean power as `MelStream` would.

        That would leave the features of digital silence constant, and a network hears words in those.
        """
        start = self._num_samples % _NOISE_SAMPLES
        self._num_samples += len(samples)
        noise = _noise().take(np.arange(start, start + len(samples)), mode="wrap")
        return samples + np.float32(self._pipeline.features.dither) * noise

    def _advance(self, features: np.ndarray, is_last: bool) -> np.ndarray:
        waiting = np.concatenate([self._waiting, features])
        frames = [np.empty((0, self._pipeline.schedule.network.frame_width), np.float32)]
        with np.errstate(all="ignore"):
            while (wanted := self._run.features_wanted(self._step)) <= len(waiting):
                frames.append(self._take(waiting[:wanted], is_last=False))
                waiting = waiting[wanted:]
            if is_last:
                frames.append(self._take(waiting, is_last=True))
        if not all(np.abs(each).max(initial=0) < LARGEST_NUMBER for each in frames):
            raise GraphcError("the model's network overflows on this audio, so its files may be damaged")
        self._waiting = waiting[: 0 if is_last else None]
        return np.concatenate(frames)

    def _take(self, features: np.ndarray, is_last: bool) -> np.ndarray:
        is_speech, is_near = self._marks.take(len(features))
        ivector = np.empty(0, np.float32)
        if self._estimator:
            self._estimator.hear(features[is_near], is_speech[is_near], is_last)
            ivector = self._estimator.ivector()
        self._run.feed(self._normalize(features) if self._normalize else features)
        return self._run.advance(self._run.num_ready(is_last), ivector)


@cache
def _noise() -> np.ndarray:
    """The same in every run. The legacy generator's numbers are fixed for all versions of numpy."""
    return np.random.RandomState(0).standard_normal(_NOISE_SAMPLES).astype(np.float32)
