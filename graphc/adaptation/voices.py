"""A speaker's voice: the states of a first pass give an fMLLR transform for the second.

Any Gaussian model can have this. One that was trained on speakers' means, or speaker-adaptively, needs it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from decoder.acoustic.gaussian.model import GaussianModel
from decoder.acoustic.model import AcousticModel, Recording
from graphc.adaptation.manner import Manner, slowed
from graphc.training.affine import identity, transformed
from graphc.training.fmllr import TransformStatistics, best_scaling
from graphc.training.occupancy import Occupancy
from graphc.training.statistics import Accumulator
from graphc.training.warping import unwarped

_EM_STEPS = 3
_FEWEST_FRAMES = 2400  # for a full matrix; it would fit the accidents of less speech, and its wrong words
MOST_FRAMES = 30_000  # more would hardly change a transform


class Voice(NamedTuple):
    """What has been learned of a speaker. It is small, so that it can go with each task to a worker."""

    mean: np.ndarray | None = None  # of the cepstra, if the model takes it from all of a speaker's speech
    transform: np.ndarray | None = None  # of the features


class Lesson(NamedTuple):
    """Frames of speech whose states are known."""

    features: np.ndarray
    pdfs: np.ndarray


@dataclass(frozen=True, eq=False)
class VoiceAdapter:
    model: GaussianModel

    @classmethod
    def of(cls, model: AcousticModel, adapt: bool) -> "VoiceAdapter | None":
        return cls(model) if adapt and isinstance(model, GaussianModel) else None

    def hear(self, blocks: Iterable[np.ndarray]) -> Recording:
        """For `meet` and `apply`."""
        return self.model.hear_cepstra(blocks)

    def meet(self, heard: Sequence[Recording]) -> Voice:
        """All that can be known of a speaker before a first pass."""
        front_end = self.model.front_end
        if not front_end.mean_by_speaker:
            return Voice()
        counts = [front_end.mean_frames(each.frames).sum() + 1e-9 for each in heard]
        mean = np.average([front_end.mean(each.frames) for each in heard], axis=0, weights=counts)
        return Voice(mean.astype(np.float32))

    def learn(self, voice: Voice, lessons: Sequence[Lesson]) -> Voice:
        """The lessons' features are those that `apply` made with this voice."""
        if not (count := sum(len(lesson.pdfs) for lesson in lessons)):
            return voice
        # A model trained speaker-adaptively needs the full matrix, however little speech there is.
        if count >= _FEWEST_FRAMES or self.model.normalized is not self.model:
            return voice._replace(transform=self.full_transform(lessons))
        accumulator, prior = self._target
        return voice._replace(transform=best_scaling(prior, accumulator, *_sample(lessons, 2)))

    def full_transform(self, lessons: Sequence[Lesson]) -> np.ndarray:
        features, occupancy = _sample(lessons, -(-sum(len(each.pdfs) for each in lessons) // MOST_FRAMES))
        transform, (accumulator, prior) = identity(features.shape[1]), self._target
        for _ in range(_EM_STEPS):
            statistics = prior + TransformStatistics.of(accumulator, features, occupancy, transform)
            transform = statistics.best_transform(transform)
        return transform

    def apply(self, heard: Recording, voice: Voice, manner: Manner) -> tuple[Recording, AcousticModel]:
        """The recording with its speaker taken out, and the model that is to score it."""
        front_end, cepstra = self.model.front_end, heard.frames
        shares_mean = voice.mean is not None and front_end.is_one_voice(cepstra)
        cepstra = cepstra - (voice.mean if shares_mean else front_end.local_means(cepstra))
        cepstra = slowed(cepstra, manner.pace)
        features = front_end.add_deltas(unwarped(cepstra, front_end, manner.warp))
        change = heard.change if manner.pace == 1 else front_end.spectral_change(cepstra)
        recording = replace(heard, frames=features, quiet=slowed(heard.quiet, manner.pace), change=change)
        if voice.transform is None:
            return recording, self.model
        return replace(recording, frames=transformed(features, voice.transform)), self.model.normalized

    @cached_property
    def _target(self) -> tuple[Accumulator, TransformStatistics]:
        mixtures = self.model.normalized.mixtures
        return Accumulator(mixtures), TransformStatistics.prior(mixtures)


def _sample(lessons: Sequence[Lesson], step: int) -> tuple[np.ndarray, Occupancy]:
    """One frame in every `step`, since neighbouring frames are much alike."""
    features, pdfs = (np.concatenate(each)[::step] for each in zip(*lessons, strict=True))
    return features, Occupancy(np.arange(len(pdfs)), pdfs, np.ones(len(pdfs)))
