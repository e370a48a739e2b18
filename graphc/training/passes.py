"""Passes over a corpus. Workers take batches whose results are added in order, so their number is moot."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from decoder.support.lanes import LANES
from graphc.jobs.progress import progress
from graphc.jobs.workers import Workers
from graphc.training.affine import identity
from graphc.training.contest import Contest, Contrast, Example
from graphc.training.fmllr import TransformStatistics, log_determinants
from graphc.training.occupancy import FrameAligner, FrameAlignment, Occupancy
from graphc.training.projection import Scatter
from graphc.training.recordings import Recordings
from graphc.training.smoothing import sum_by
from graphc.training.spool import Spool
from graphc.training.statistics import Accumulator, Statistics
from graphc.training.transcripts import UtteranceGraph

# A batch takes well under a second, since an interrupted program waits for those under way.
_FRAMES_TO_ALIGN = 4_000
_FRAMES_TO_COUNT = 20_000
_FRAMES_TO_CONTRAST = 50_000  # these take longer, since it pays to fill all the lanes

Relabel = Callable[[Occupancy], Occupancy]


@dataclass(eq=False)
class Alignments:
    """Of a whole corpus. The totals leave out the recordings that `failed`."""

    occupancies: Spool = field(default_factory=Spool)
    transition_counts: np.ndarray = field(default_factory=lambda: np.zeros(()))
    log_likelihood: float = 0.0
    frames: int = 0
    failed: list[int] = field(default_factory=list)

    def pdf_frames(self, num_pdfs: int) -> np.ndarray:
        totals = np.zeros(num_pdfs)
        for index in range(len(self.occupancies)):
            _, pdfs, weights = self.occupancies[index]
            np.add.at(totals, pdfs, weights)
        return totals


class _Batch(NamedTuple):
    features: np.ndarray
    occupancy: Occupancy


@dataclass(frozen=True, eq=False)
class Passes:
    """Wherever `transforms` are given, one for each speaker, the features are normalized by speaker."""

    workers: Workers
    recordings: Recordings

    def align(self, graphs: Spool, aligner: FrameAligner, transforms: np.ndarray | None = None) -> Alignments:
        recordings, total = self.recordings, Alignments()
        batches = (
            [(UtteranceGraph(*graphs[index]), recordings.features(index, transforms)) for index in batch]
            for batch in recordings.in_batches(_FRAMES_TO_ALIGN)
        )
        jacobians = np.zeros(recordings.num_speakers) if transforms is None else log_determinants(transforms)
        results = (each for batch in self.workers.map(_align, aligner, batches) for each in batch)
        with progress("aligning", len(recordings)) as advance:
            for index, alignment in enumerate(results):
                total.occupancies.append(alignment.occupancy if alignment else Occupancy.empty())
                if alignment:
                    frames, speaker = recordings.lengths[index], recordings.speakers[index]
                    total.transition_counts = total.transition_counts + alignment.transition_counts
                    total.log_likelihood += alignment.log_likelihood + frames * float(jacobians[speaker])
                    total.frames += frames
                else:
                    total.failed.append(index)
                advance()
        return total

    def statistics(
        self,
        accumulator: Accumulator,
        occupancies: Spool,
        relabel: Relabel = lambda occupancy: occupancy,
        transforms: np.ndarray | None = None,
    ) -> Statistics:
        total = accumulator.zeros()
        for part in self.workers.map(_count, accumulator, self._batches(occupancies, relabel, transforms)):
            total += part
        return total

    def contrast(
        self, graphs: Spool, contest: Contest, costs: Sequence[float], transforms: np.ndarray | None
    ) -> Contrast:
        """Recordings of like length go together, because a batch takes as long as its longest."""
        recordings, total = self.recordings, contest.zeros()
        order = np.argsort(recordings.lengths, kind="stable").tolist()
        groups = (order[start : start + LANES] for start in range(0, len(order), LANES))
        batches = [batch for group in groups for batch in recordings.in_batches(_FRAMES_TO_CONTRAST, group)]
        examples = (
            [Example(UtteranceGraph(*graphs[i]), recordings.features(i, transforms), costs[i]) for i in batch]
            for batch in batches
        )
        with progress("contrasting", len(batches)) as advance:
            for part in self.workers.map(Contest.contrast, contest, examples):
                total += part
                advance()
        return total

    def state_sums(
        self, occupancies: Spool, states: np.ndarray, centres: np.ndarray, centre_of: np.ndarray
    ) -> np.ndarray:
        """For each of the sorted `states`: its count, then the sums of x - centre and of their squares."""
        total = np.zeros((len(states), 1 + 2 * centres.shape[1]))
        batches = self._batches(occupancies, lambda occupancy: occupancy, None)
        for present, sums in self.workers.map(_sum_states, (centres, centre_of), batches):
            total[np.searchsorted(states, present)] += sums
        return total

    def scatters(self, occupancies: Spool, classes: np.ndarray) -> np.ndarray:
        """`Scatter.sums` for every class. `classes` has that of each state."""
        size = self.recordings.front_end.dimension + 1
        total = np.zeros((classes.max() + 1, size, size))
        batches = self._batches(occupancies, lambda states: states.tied(classes), None)
        for part in self.workers.map(_scatter, None, batches):
            total[part.classes] += part.sums
        return total

    def identities(self) -> np.ndarray:
        """Transforms under which features only have their speaker's mean taken out."""
        return np.tile(identity(self.recordings.front_end.dimension), (self.recordings.num_speakers, 1, 1))

    def speaker_transforms(
        self, mixtures: GaussianMixtures, occupancies: Spool, relabel: Relabel, current: np.ndarray
    ) -> np.ndarray:
        """One EM step of fMLLR for every speaker."""
        recordings = self.recordings
        order = np.argsort(recordings.speakers, kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(recordings.speakers))[:-1])
        by_speaker = [list(recordings.in_batches(_FRAMES_TO_COUNT, group.tolist())) for group in groups]
        items = (
            (_join(batch, recordings.less_speaker_mean, occupancies, relabel), transform)
            for batches, transform in zip(by_speaker, current, strict=True)
            for batch in batches
        )
        parts = self.workers.map(_count_for_transform, Accumulator(mixtures), items)
        prior = TransformStatistics.prior(mixtures)
        return np.array(
            [
                sum((next(parts) for _ in batches), prior).best_transform(transform)
                for batches, transform in zip(by_speaker, current, strict=True)
            ]
        )

    def _batches(
        self, occupancies: Spool, relabel: Relabel, transforms: np.ndarray | None
    ) -> Iterator[_Batch]:
        for batch in self.recordings.in_batches(_FRAMES_TO_COUNT):
            yield _join(batch, lambda i: self.recordings.features(i, transforms), occupancies, relabel)


def _join(
    batch: list[int], read: Callable[[int], np.ndarray], occupancies: Spool, relabel: Relabel
) -> _Batch:
    features = [read(index) for index in batch]
    first_frames = list(accumulate(map(len, features[:-1]), initial=0))
    occupancy = Occupancy.joined([Occupancy(*occupancies[index]) for index in batch], first_frames)
    return _Batch(np.concatenate(features), relabel(occupancy))


def _align(
    aligner: FrameAligner, batch: list[tuple[UtteranceGraph, np.ndarray]]
) -> list[FrameAlignment | None]:
    return [aligner.align(graph, features) for graph, features in batch]


def _count(accumulator: Accumulator, batch: _Batch) -> Statistics:
    return accumulator.statistics(*batch)


def _count_for_transform(accumulator: Accumulator, item: tuple[_Batch, np.ndarray]) -> TransformStatistics:
    (features, occupancy), transform = item
    return TransformStatistics.of(accumulator, features, occupancy, transform)


def _scatter(_: None, batch: _Batch) -> Scatter:
    return Scatter.of(*batch)


def _sum_states(centring: tuple[np.ndarray, np.ndarray], batch: _Batch) -> tuple[np.ndarray, np.ndarray]:
    (centres, centre_of), (frames, states, weights) = centring, batch.occupancy
    deviations = batch.features[frames] - centres[centre_of[states]]
    present, row = np.unique(states, return_inverse=True)
    terms = np.column_stack([np.ones(len(frames)), deviations, deviations**2]) * weights[:, None]
    return present, sum_by(row, terms)
