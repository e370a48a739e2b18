"""Gaussian mixtures laid out for `scorer_kernel`."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from decoder.acoustic.gaussian.scorer_kernel import GROUP, SMALLEST_PRODUCT, UNUSED, Codebooks, Tiles
from decoder.support.lanes import as_bytes

_PDFS_AT_ONCE = 256  # their weights stay in the cache


class Tables:
    """What all scorers of one model share.

    Each Gaussian's largest weight moves into its constant, so that it is judged by what it can add to a sum.
    With a codebook for each pdf, that is the whole weight.
    """

    def __init__(self, mixtures: GaussianMixtures) -> None:
        self._weights, self._pdf_codebook = mixtures.weights, mixtures.pdf_codebook
        largest = np.zeros((len(mixtures.means), *mixtures.weights.shape[1:]), np.float32)
        for weights, codebook in zip(mixtures.weights, mixtures.pdf_codebook.tolist(), strict=True):
            np.maximum(largest[codebook], weights, out=largest[codebook])
        self.codebooks = _codebooks(mixtures, largest)
        self._divisors = np.where(largest > 0, largest, 1)

    @cached_property
    def weights(self) -> np.ndarray:
        weights = self._relative(slice(None))
        weights[weights < SMALLEST_PRODUCT] = 0
        return weights

    @cached_property
    def weight_bytes(self) -> np.ndarray:
        starts = range(0, len(self._weights), _PDFS_AT_ONCE)
        return np.concatenate([as_bytes(self._relative(slice(at, at + _PDFS_AT_ONCE))) for at in starts])

    def _relative(self, pdfs: slice) -> np.ndarray:
        return (self._weights[pdfs] / self._divisors[self._pdf_codebook[pdfs]]).astype(np.float32, copy=False)


_tables: WeakKeyDictionary[GaussianMixtures, Tables] = WeakKeyDictionary()


def tables_of(mixtures: GaussianMixtures) -> Tables:
    if mixtures not in _tables:
        _tables[mixtures] = Tables(mixtures)
    return _tables[mixtures]


def _codebooks(mixtures: GaussianMixtures, largest: np.ndarray) -> Codebooks:
    """Codebooks may differ several times in size, so the terms leave out their padding."""
    _, gaussians, dimension = mixtures.means.shape
    stream_starts, used = np.cumsum([0, *mixtures.stream_sizes], dtype=np.int64), largest > 0
    groups = (used * np.arange(gaussians, dtype=np.int64)).max(axis=(1, 2)) // GROUP + 1
    first_group, (book, rank) = np.cumsum(groups) - groups, np.nonzero(used.any(axis=1))
    variances = mixtures.variances[book, rank].astype(np.float32, copy=False)

    constants = np.full((*used.shape[:2], gaussians + -gaussians % GROUP), UNUSED, np.float32)
    log_normalizers = np.add.reduceat(0.5 * np.log(2 * np.pi * variances), stream_starts[:-1], axis=1)
    with np.errstate(divide="ignore"):
        constants[book, :, rank] = np.minimum(log_normalizers - np.log(largest[book, :, rank]), UNUSED)
    lowest = constants.min(axis=2, keepdims=True)

    scales = 1 / np.sqrt(2 * variances)
    terms = np.zeros((groups.sum(), dimension, GROUP, 2), np.float32)
    group, lane = first_group[book] + rank // GROUP, rank % GROUP
    terms[group, :, lane, 0] = scales
    terms[group, :, lane, 1] = -scales * mixtures.means[book, rank]
    return Codebooks(terms, constants - lowest, lowest.sum(axis=(1, 2)), groups, first_group, stream_starts)


def tiles_of(
    weights: np.ndarray, pdfs: np.ndarray, codebook_of: np.ndarray, codebooks: int, width: int
) -> Tiles:
    """A codebook's longest runs of neighbouring columns come first, since a run is stored all at once."""
    runs = np.diff(np.flatnonzero(np.diff(codebook_of, prepend=-1, append=-1)))
    counts = np.bincount(codebook_of, minlength=codebooks)
    first = np.concatenate([[0], np.cumsum(-(-counts // width))], dtype=np.int64)
    ranks = np.arange(len(pdfs)) - np.repeat(np.cumsum(counts) - counts, counts)
    places = np.repeat(first[:-1] * width, counts) + ranks
    columns = np.zeros((first[-1], width), np.uint32)
    columns.flat[places] = np.lexsort([-np.repeat(runs, runs), codebook_of])
    tiled_weights = np.ascontiguousarray(weights[pdfs[columns]].transpose(0, 2, 3, 1))
    is_run = (columns[:, 1:] == columns[:, :-1] + 1).all(axis=1)
    return Tiles(tiled_weights, columns, np.bincount(places // width), is_run, first)
