"""Fast log-likelihoods of Gaussian mixtures. This prepares and checks what `scorer_kernel` reads."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from decoder.acoustic.gaussian.mixtures import MAX_MAGNITUDE, GaussianMixtures
from decoder.acoustic.gaussian.scorer_kernel import (
    GROUP,
    NARROW,
    SMALLEST_PRODUCT,
    UNUSED,
    WIDE,
    Codebooks,
    Scratch,
    Tiles,
    score_blocks,
)
from decoder.support.errors import GraphcError
from decoder.support.lanes import LANES, aligned_zeros

DEFAULT_BEAM = 3.0  # wider is slower, and was no more accurate on the training speech
MAX_BEAM = 80.0  # float32 holds no smaller ratio of densities

_FRAMES_AT_ONCE = 512  # enough to pay for fetching a codebook into the cache
_FEWEST_IN_WIDE_TILE = 33  # fewer pdfs are mixed sooner in narrow tiles


class MixtureScorer:
    """Scores the pdfs given, or all of them. It is immutable, so threads can share one.

    In each codebook and stream, Gaussians more than `beam` (natural log) below the frame's best are left
    out of the sums. A wider beam is slower and closer to `GaussianMixtures.log_likelihoods`.
    """

    def __init__(
        self,
        mixtures: GaussianMixtures,
        pdfs: Sequence[int] | np.ndarray | None = None,
        *,
        beam: float = DEFAULT_BEAM,
    ) -> None:
        if not 0 <= beam <= MAX_BEAM:
            raise GraphcError(f"the Gaussian beam must be between 0 and {MAX_BEAM:g}, not {beam}")
        self.pdfs = _checked_pdfs(pdfs, mixtures.num_pdfs)
        self._dimension = mixtures.dimension
        self._beam = np.float32(beam)
        if mixtures not in _prepared:
            _prepared[mixtures] = _prepare(mixtures)
        self._codebooks, weights = _prepared[mixtures]
        self._tiles = _narrow_and_wide(
            weights, self.pdfs, mixtures.pdf_codebook[self.pdfs], len(mixtures.means)
        )

    def score(self, features: np.ndarray) -> np.ndarray:
        """[frames, dimension] features give [frames, len(pdfs)] natural-log likelihoods, all finite."""
        features = np.asarray(features)
        if features.ndim != 2 or features.shape[1] != self._dimension or features.dtype.kind not in "fiu":
            raise GraphcError(
                f"the model scores numbers of shape [frames, {self._dimension}], "
                f"not {features.dtype} of shape {list(features.shape)}"
            )
        if not np.abs(features).max(initial=0) <= MAX_MAGNITUDE:
            raise GraphcError(f"the features hold NaN or values beyond {MAX_MAGNITUDE:g}")
        scratch = Scratch.for_codebooks(self._codebooks)
        scores = np.empty((len(features), len(self.pdfs)), np.float32)
        for start in range(0, len(features), _FRAMES_AT_ONCE):
            part = slice(start, start + _FRAMES_AT_ONCE)
            blocks = _in_blocks(features[part])
            score_blocks(blocks, self._codebooks, *self._tiles, self._beam, scratch, scores[part])
        return scores


_prepared: WeakKeyDictionary[GaussianMixtures, tuple[Codebooks, np.ndarray]] = WeakKeyDictionary()


def _checked_pdfs(pdfs: Sequence[int] | np.ndarray | None, num_pdfs: int) -> np.ndarray:
    chosen = np.arange(num_pdfs) if pdfs is None else np.asarray(pdfs)
    if chosen.ndim != 1 or (chosen.size and chosen.dtype.kind not in "iu"):
        raise GraphcError("the pdfs to score must be a list of integers")
    if (unknown := chosen[(chosen < 0) | (chosen >= num_pdfs)]).size:
        raise GraphcError(f"there is no pdf {unknown[0]}: the model has pdfs 0 to {num_pdfs - 1}")
    chosen = chosen.astype(np.int32)
    chosen.flags.writeable = False
    return chosen


def _prepare(mixtures: GaussianMixtures) -> tuple[Codebooks, np.ndarray]:
    """The tables that all scorers of one model share, and the weights that go with them."""
    codebooks, gaussians, dimension = mixtures.means.shape
    stream_starts = np.cumsum([0, *mixtures.stream_sizes], dtype=np.int64)

    # Each Gaussian's largest weight moves into its constant, so that the beam judges what it can add
    # to a sum. With a codebook for each pdf that is the whole weight.
    largest = np.zeros((codebooks, *mixtures.weights.shape[1:]), np.float32)
    for weights, codebook in zip(mixtures.weights, mixtures.pdf_codebook.tolist(), strict=True):
        np.maximum(largest[codebook], weights, out=largest[codebook])
    used = largest > 0
    largest[~used] = 1
    weights = (mixtures.weights / largest[mixtures.pdf_codebook]).astype(np.float32, copy=False)
    weights[weights < SMALLEST_PRODUCT] = 0

    # Codebooks may differ several times in size, so the terms leave out their padding.
    groups = (used * np.arange(gaussians, dtype=np.int64)).max(axis=(1, 2)) // GROUP + 1
    first_group, (book, rank) = np.cumsum(groups) - groups, np.nonzero(used.any(axis=1))
    variances = mixtures.variances[book, rank].astype(np.float32, copy=False)
    constants = np.full((*used.shape[:2], gaussians + -gaussians % GROUP), UNUSED, np.float32)
    log_normalizers = np.add.reduceat(0.5 * np.log(2 * np.pi * variances), stream_starts[:-1], axis=1)
    own = log_normalizers - np.log(largest[book, :, rank])
    constants[book, :, rank] = np.where(used[book, :, rank], own, UNUSED)

    scales = 1 / np.sqrt(2 * variances)
    terms = np.zeros((groups.sum(), dimension, 2, GROUP), np.float32)
    group, lane = first_group[book] + rank // GROUP, rank % GROUP
    terms[group, :, 0, lane] = scales
    terms[group, :, 1, lane] = -scales * mixtures.means[book, rank]
    return Codebooks(terms, constants, groups, first_group, stream_starts), weights


def _narrow_and_wide(
    weights: np.ndarray, pdfs: np.ndarray, codebook_of: np.ndarray, codebooks: int
) -> tuple[Tiles, Tiles]:
    """Each codebook's pdfs fill wide tiles, and a few left over go in narrow ones."""
    columns = np.argsort(codebook_of, kind="stable")
    counts = np.bincount(codebook_of, minlength=codebooks)
    left_over = np.where(counts % WIDE < _FEWEST_IN_WIDE_TILE, counts % WIDE, 0)
    is_wide = _ranks(counts) < np.repeat(counts - left_over, counts)
    return (
        _tiles(weights, pdfs, columns[~is_wide], left_over, NARROW),
        _tiles(weights, pdfs, columns[is_wide], counts - left_over, WIDE),
    )


def _tiles(
    weights: np.ndarray, pdfs: np.ndarray, columns: np.ndarray, counts: np.ndarray, width: int
) -> Tiles:
    """Tile these columns, of which each codebook in turn has `counts`."""
    first = np.concatenate([[0], np.cumsum(-(-counts // width))], dtype=np.int64)
    slots = np.repeat(first[:-1] * width, counts) + _ranks(counts)
    tiled_columns = np.zeros((first[-1], width), np.uint32)
    tiled_columns.flat[slots] = columns
    tiled_weights = aligned_zeros(first[-1], *weights.shape[1:], width)
    tiled_weights[:] = weights[pdfs[tiled_columns]].transpose(0, 2, 3, 1)
    return Tiles(tiled_weights, tiled_columns, np.bincount(slots // width), first)


def _ranks(counts: np.ndarray) -> np.ndarray:
    """[2, 3] gives [0, 1, 0, 1, 2]."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def _in_blocks(features: np.ndarray) -> np.ndarray:
    """[blocks, dimension, LANES]. The last frame fills the last block: it wakes no further Gaussians."""
    frames = np.arange(-(-len(features) // LANES) * LANES).reshape(-1, LANES)
    blocks = aligned_zeros(len(frames), features.shape[1], LANES)
    blocks[:] = features.take(frames, axis=0, mode="clip").transpose(0, 2, 1)
    return blocks
