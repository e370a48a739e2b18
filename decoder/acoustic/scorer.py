"""Fast log-likelihoods of Gaussian mixtures, a block of frames at a time.

The lanes of a vector are consecutive frames. For one codebook and block, the kernel finds the cost
(negative log density) of every Gaussian, keeps those within a beam of each frame's best, and then mixes
them for a tile of pdfs at a time, with the sums in registers. A Gaussian outside a frame's beam adds
exactly zero to that frame, so a frame's scores do not depend on its neighbours.
"""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from decoder.acoustic import simd
from decoder.acoustic.mixtures import MAX_MAGNITUDE, GaussianMixtures
from decoder.acoustic.simd import LANES
from decoder.errors import GraphcError
from decoder.jit import inline, kernel

DEFAULT_BEAM = 8.0
MAX_BEAM = 80.0  # float32 holds no smaller ratio of densities

_GROUP = 4  # Gaussians evaluated together
_TILE = 8  # pdfs mixed together
_FRAMES_AT_ONCE = 512  # enough to pay for fetching a codebook into the cache
_UNUSED = 1e30  # the cost of a Gaussian that only pads
_SMALLEST_PRODUCT = 1e-36  # of a pdf's streams; anything less would soon be denormal


class _Codebooks(NamedTuple):
    """A Gaussian's cost is its constant plus the sum, over a stream, of (scale * x + shift)^2."""

    terms: np.ndarray  # [codebooks, groups, dimension, 2, _GROUP]: scales, then shifts
    constants: np.ndarray  # [codebooks, streams, groups * _GROUP]
    groups: np.ndarray  # [codebooks]: how many hold a Gaussian in use
    stream_starts: np.ndarray  # [streams + 1]


class _Tiles(NamedTuple):
    """The pdfs to score, sorted by codebook; each codebook's are padded to whole tiles."""

    weights: np.ndarray  # [tiles, streams, gaussians, _TILE]
    columns: np.ndarray  # [tiles * _TILE]: where each pdf's score goes; -1 for padding
    first: np.ndarray  # [codebooks + 1]: each codebook's first tile


class _Scratch(NamedTuple):
    densities: np.ndarray  # [streams, gaussians, LANES]: of the survivors, relative to the frame's best
    survivors: np.ndarray  # [streams, gaussians]: which Gaussians those are
    counts: np.ndarray  # [streams]: and how many
    tile: np.ndarray  # [_TILE, LANES]: finished scores


class Scorer:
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
        self._tiles = _tile(weights, self.pdfs, mixtures.pdf_codebook[self.pdfs], len(mixtures.means))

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
        _, streams, gaussians = self._codebooks.constants.shape
        scratch = _Scratch(
            densities=simd.aligned_zeros(streams, gaussians, LANES),
            survivors=np.empty((streams, gaussians), np.uint32),
            counts=np.empty(streams, np.int64),
            tile=simd.aligned_zeros(_TILE, LANES),
        )
        scores = np.empty((len(features), len(self.pdfs)), np.float32)
        for start in range(0, len(features), _FRAMES_AT_ONCE):
            part = slice(start, start + _FRAMES_AT_ONCE)
            _score(
                _in_blocks(features[part]), self._codebooks, self._tiles, self._beam, scratch, scores[part]
            )
        return scores


_prepared: WeakKeyDictionary[GaussianMixtures, tuple[_Codebooks, np.ndarray]] = WeakKeyDictionary()


def _checked_pdfs(pdfs: Sequence[int] | np.ndarray | None, num_pdfs: int) -> np.ndarray:
    chosen = np.arange(num_pdfs) if pdfs is None else np.asarray(pdfs)
    if chosen.ndim != 1 or (chosen.size and chosen.dtype.kind not in "iu"):
        raise GraphcError("the pdfs to score must be a list of integers")
    if (unknown := chosen[(chosen < 0) | (chosen >= num_pdfs)]).size:
        raise GraphcError(f"there is no pdf {unknown[0]}: the model has pdfs 0 to {num_pdfs - 1}")
    chosen = chosen.astype(np.int32)
    chosen.flags.writeable = False
    return chosen


def _prepare(mixtures: GaussianMixtures) -> tuple[_Codebooks, np.ndarray]:
    """The tables that all scorers of one model share, and the weights that go with them."""
    codebooks, gaussians, dimension = mixtures.means.shape
    stream_starts = np.cumsum([0, *mixtures.stream_sizes], dtype=np.int64)
    variances = mixtures.variances.astype(np.float32, copy=False)
    log_normalizers = 0.5 * np.log(2 * np.pi * variances)
    constants = np.add.reduceat(log_normalizers, stream_starts[:-1], axis=2).transpose(0, 2, 1)

    # Each Gaussian's largest weight moves into its constant, so that the beam judges what it can add
    # to a sum. With a codebook for each pdf that is the whole weight.
    largest = np.zeros(constants.shape, np.float32)
    for weights, codebook in zip(mixtures.weights, mixtures.pdf_codebook.tolist(), strict=True):
        np.maximum(largest[codebook], weights, out=largest[codebook])
    used = largest > 0
    largest[~used] = 1
    constants = np.where(used, constants - np.log(largest), _UNUSED)
    weights = (mixtures.weights / largest[mixtures.pdf_codebook]).astype(np.float32, copy=False)
    weights[weights < _SMALLEST_PRODUCT] = 0

    padding = (0, -gaussians % _GROUP)
    scales = 1 / np.sqrt(2 * variances)
    terms = np.stack([scales, -scales * mixtures.means], axis=3, dtype=np.float32)
    terms = np.pad(terms, [(0, 0), padding, (0, 0), (0, 0)]).reshape(codebooks, -1, _GROUP, dimension, 2)
    constants = np.pad(constants, [(0, 0), (0, 0), padding], constant_values=_UNUSED)
    last_used = (used * np.arange(gaussians, dtype=np.int64)).max(axis=(1, 2))
    tables = _Codebooks(
        terms=np.ascontiguousarray(terms.transpose(0, 1, 3, 4, 2)),
        constants=np.ascontiguousarray(constants, np.float32),
        groups=last_used // _GROUP + 1,
        stream_starts=stream_starts,
    )
    return tables, weights


def _tile(weights: np.ndarray, pdfs: np.ndarray, codebook_of: np.ndarray, codebooks: int) -> _Tiles:
    sizes = np.bincount(codebook_of, minlength=codebooks)
    first = np.concatenate([[0], np.cumsum(-(-sizes // _TILE))], dtype=np.int64)
    padding_before = first[:-1] * _TILE - (np.cumsum(sizes) - sizes)
    columns = np.full(first[-1] * _TILE, -1, np.int32)
    columns[np.arange(len(pdfs)) + np.repeat(padding_before, sizes)] = np.argsort(codebook_of, kind="stable")
    tiled = weights[pdfs[columns].reshape(-1, _TILE)].transpose(0, 2, 3, 1)
    return _Tiles(np.ascontiguousarray(tiled), columns, first)


def _in_blocks(features: np.ndarray) -> np.ndarray:
    """[blocks, dimension, LANES]. The last frame fills the last block: it wakes no further Gaussians."""
    frames = np.arange(-(-len(features) // LANES) * LANES).reshape(-1, LANES)
    blocks = simd.aligned_zeros(len(frames), features.shape[1], LANES)
    blocks[:] = features.take(frames, axis=0, mode="clip").transpose(0, 2, 1)
    return blocks


@kernel
def _score(
    blocks: np.ndarray,
    codebooks: _Codebooks,
    tiles: _Tiles,
    beam: np.float32,
    scratch: _Scratch,
    scores: np.ndarray,
) -> None:
    terms, constants, groups, stream_starts = codebooks
    weights, columns, first_tile = tiles
    densities, survivors, counts, finished = scratch
    streams = len(counts)
    floor = _SMALLEST_PRODUCT ** (1 / streams)
    for codebook in range(len(groups)):
        if first_tile[codebook] == first_tile[codebook + 1]:
            continue
        for block in range(len(blocks)):
            best_cost = simd.full(1, 0.0)
            for stream in range(streams):
                best = _gaussian_costs(
                    blocks,
                    block,
                    terms,
                    constants,
                    stream_starts,
                    groups[codebook],
                    codebook,
                    stream,
                    densities,
                )
                counts[stream] = _prune(densities, survivors, stream, groups[codebook] * _GROUP, best, beam)
                best_cost = best_cost + best
            for tile in range(first_tile[codebook], first_tile[codebook + 1]):
                product = simd.full(_TILE, 1.0)
                for stream in range(streams):
                    product = product * _mix(
                        weights, tile, stream, densities, survivors, counts[stream], floor
                    )
                simd.store(finished, 0, simd.log(product) - best_cost)
                _write_tile(finished, columns, tile, block * LANES, scores)


@inline
def _gaussian_costs(
    blocks: np.ndarray,
    block: int,
    terms: np.ndarray,
    constants: np.ndarray,
    stream_starts: np.ndarray,
    groups: int,
    codebook: int,
    stream: int,
    costs: np.ndarray,
) -> simd.Stack:
    """Fill `costs[stream]` and return each frame's lowest."""
    _, streams, gaussians = constants.shape
    _, all_groups, dimension, _, _ = terms.shape
    best = simd.full(1, _UNUSED)
    for group in range(groups):
        cost = simd.spread(constants, (codebook * streams + stream) * gaussians + group * _GROUP, _GROUP)
        for d in range(stream_starts[stream], stream_starts[stream + 1]):
            x = simd.load(blocks, (block * dimension + d) * LANES, 1)
            at = ((codebook * all_groups + group) * dimension + d) * 2 * _GROUP
            deviation = simd.fma(simd.spread(terms, at, _GROUP), x, simd.spread(terms, at + _GROUP, _GROUP))
            cost = simd.fma(deviation, deviation, cost)
        simd.store(costs, (stream * gaussians + group * _GROUP) * LANES, cost)
        best = simd.lowest(cost, best)
    return best


@inline
def _prune(
    densities: np.ndarray,
    survivors: np.ndarray,
    stream: int,
    gaussians: int,
    best: simd.Stack,
    beam: np.float32,
) -> int:
    """Turn costs into densities, packing to the front those within the beam in some frame."""
    start, count = stream * survivors.shape[1], 0
    for gaussian in range(gaussians):
        log_ratio = best - simd.load(densities, (start + gaussian) * LANES, 1)
        simd.store(densities, (start + count) * LANES, simd.exp_above(log_ratio, -beam))
        survivors[stream, count] = gaussian
        count += simd.any_at_least(log_ratio, -beam)
    return count


@inline
def _mix(
    weights: np.ndarray,
    tile: int,
    stream: int,
    densities: np.ndarray,
    survivors: np.ndarray,
    count: int,
    floor: float,
) -> simd.Stack:
    """One stream's weighted sums for a tile of pdfs. Starting from `floor` keeps their logs finite."""
    _, streams, gaussians, _ = weights.shape
    sums = simd.full(_TILE, floor)
    for k in range(count):
        at = ((tile * streams + stream) * gaussians + survivors[stream, k]) * _TILE
        density = simd.load(densities, (stream * survivors.shape[1] + k) * LANES, 1)
        sums = simd.fma(simd.spread(weights, at, _TILE), density, sums)
    return sums


@inline
def _write_tile(finished: np.ndarray, columns: np.ndarray, tile: int, start: int, scores: np.ndarray) -> None:
    for row in range(_TILE):
        column = columns[tile * _TILE + row]
        if column >= 0:
            for lane in range(min(LANES, len(scores) - start)):
                scores[np.uint64(start + lane), np.uint64(column)] = finished[row, lane]
