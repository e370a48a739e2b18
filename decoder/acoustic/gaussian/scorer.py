"""Fast log-likelihoods of Gaussian mixtures. This checks what `scorer_kernel` reads, and calls it."""

from collections.abc import Sequence

import numpy as np

from decoder.acoustic.gaussian.mixtures import MAX_MAGNITUDE, GaussianMixtures
from decoder.acoustic.gaussian.scorer_kernel import FEW, NARROW, Scratch, score_best_few, score_within_beam
from decoder.acoustic.gaussian.scorer_tables import tables_of, tiles_of
from decoder.support.errors import GraphcError
from decoder.support.lanes import LANES, aligned_zeros

MAX_BEAM = 80.0  # float32 holds no smaller ratio of densities
USUAL_BEAM = 3.0  # wider is slower, and was no more accurate on the training speech

_FRAMES_AT_ONCE = 512  # enough to pay for fetching a codebook into the cache
# Sizes of codebooks. Smaller ones are mixed quickly anyway, and the numbers in larger would blur the costs.
_WORTH_SORTING = range(16, 1025)


class MixtureScorer:
    """Scores the pdfs given, or all of them. It is immutable, so threads can share one.

    In each codebook and stream, Gaussians more than `beam` (natural log) below the frame's best are left
    out of the sums. A wider beam is slower and closer to `GaussianMixtures.log_likelihoods`. With none it
    does what is fastest: of a large shared codebook it mixes the best few Gaussians, with rounded weights.
    """

    def __init__(
        self,
        mixtures: GaussianMixtures,
        pdfs: Sequence[int] | np.ndarray | None = None,
        *,
        beam: float | None = None,
    ) -> None:
        if beam is not None and not 0 <= beam <= MAX_BEAM:
            raise GraphcError(f"the Gaussian beam must be between 0 and {MAX_BEAM:g}, not {beam}")
        self.pdfs = _checked_pdfs(pdfs, mixtures.num_pdfs)
        codebooks, gaussians, self._dimension = mixtures.means.shape
        tables = tables_of(mixtures)
        self._codebooks = tables.codebooks
        self._beam = np.float32(USUAL_BEAM if beam is None else beam)
        self._mixes_few = beam is None and codebooks < mixtures.num_pdfs and gaussians in _WORTH_SORTING
        weights, width = (tables.weight_bytes, LANES) if self._mixes_few else (tables.weights, NARROW)
        self._tiles = tiles_of(weights, self.pdfs, mixtures.pdf_codebook[self.pdfs], codebooks, width)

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
        scores, books = np.empty((len(features), len(self.pdfs)), np.float32), self._codebooks
        _, streams, gaussians = books.constants.shape
        scratch = Scratch.of_size(streams, FEW if self._mixes_few else gaussians)
        for start in range(0, len(features), _FRAMES_AT_ONCE):
            part = slice(start, start + _FRAMES_AT_ONCE)
            if self._mixes_few:
                score_best_few(_in_blocks(features[part]), books, self._tiles, scratch, scores[part])
            else:
                score_within_beam(
                    _in_blocks(features[part]), books, self._tiles, scratch, scores[part], self._beam
                )
        return scores


def _checked_pdfs(pdfs: Sequence[int] | np.ndarray | None, num_pdfs: int) -> np.ndarray:
    chosen = np.arange(num_pdfs) if pdfs is None else np.asarray(pdfs)
    if chosen.ndim != 1 or (chosen.size and chosen.dtype.kind not in "iu"):
        raise GraphcError("the pdfs to score must be a list of integers")
    if (unknown := chosen[(chosen < 0) | (chosen >= num_pdfs)]).size:
        raise GraphcError(f"there is no pdf {unknown[0]}: the model has pdfs 0 to {num_pdfs - 1}")
    chosen = chosen.astype(np.int32)
    chosen.flags.writeable = False
    return chosen


def _in_blocks(features: np.ndarray) -> np.ndarray:
    """[blocks, dimension, LANES]. The last frame fills the last block: it wakes no further Gaussians."""
    frames = np.arange(-(-len(features) // LANES) * LANES).reshape(-1, LANES)
    blocks = aligned_zeros(len(frames), features.shape[1], LANES)
    blocks[:] = features.take(frames, axis=0, mode="clip").transpose(0, 2, 1)
    return blocks
