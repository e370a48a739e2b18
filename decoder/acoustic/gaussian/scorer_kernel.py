"""The loops that score frames, and the tables that they read.

Both take one codebook and a block of `LANES` frames at a time, and find the cost (negative log density) of
every Gaussian with a frame in each lane. They differ in how they mix those, for a tile of pdfs:

- `score_within_beam` leaves the frames in the lanes, and visits each Gaussian that any of them has within
  the beam. That suits a codebook with a pdf of its own.
- `score_best_few` takes each frame's `FEW` best Gaussians, and puts pdfs in the lanes. That suits a codebook
  which many pdfs share. No branch depends on the audio, and weights are bytes, so they stay in the cache.

Either way, a score depends neither on the neighbouring frames nor on which other pdfs are scored.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from decoder.support.kernels import inline, int64, kernel
from decoder.support.lanes import LANES, aligned_zeros, simd

GROUP = 4  # Gaussians evaluated together
FEW = 5  # Gaussians mixed, of a shared codebook
NARROW = 4  # pdfs in a tile, when the lanes hold frames
_FAINTEST = 40.0  # the log of a density, below the best, that is worth mixing; much less would be denormal
UNUSED = 1e30  # the cost of a Gaussian that only pads
SMALLEST_PRODUCT = 1e-36  # of a pdf's streams; anything less would soon be denormal


class Codebooks(NamedTuple):
    """A Gaussian's cost is its constant plus the sum, over a stream, of (scale * x + shift)^2."""

    terms: np.ndarray  # [groups in use, dimension, GROUP, 2]: a scale and a shift
    constants: (
        np.ndarray
    )  # [codebooks, streams, groups * GROUP], less the lowest, so that no cost is negative
    lowest_constants: np.ndarray  # [codebooks], summed over streams
    groups: np.ndarray  # [codebooks]: how many hold a Gaussian in use
    first_group: np.ndarray  # [codebooks]: in `terms`
    stream_starts: np.ndarray  # [streams + 1]


class Tiles(NamedTuple):
    """Pdfs sorted by codebook; each codebook's are padded to whole tiles."""

    weights: np.ndarray  # [tiles, streams, gaussians, width]
    columns: np.ndarray  # [tiles, width]: where each pdf's score goes
    sizes: np.ndarray  # [tiles]: how many pdfs are not padding
    is_run: np.ndarray  # [tiles]: whether it is full, and its columns are consecutive
    first: np.ndarray  # [codebooks + 1]: each codebook's first tile


class Scratch(NamedTuple):
    """The Gaussians of the current codebook and block that will be mixed."""

    densities: np.ndarray  # [streams, room, LANES], relative to each frame's best
    gaussians: np.ndarray  # [streams, room, LANES] int32: which they are
    counts: np.ndarray  # [streams]
    best_costs: np.ndarray  # [LANES], summed over streams
    finished: np.ndarray  # one tile's scores

    @classmethod
    def of_size(cls, streams: int, room: int) -> "Scratch":
        chosen, rest = aligned_zeros(2, streams, room, LANES), aligned_zeros(1 + NARROW, LANES)
        return cls(
            chosen[0], chosen[1].view(np.int32), np.zeros(streams, np.int64), rest[0], rest[1:].ravel()
        )


@inline
def _costs(
    blocks: np.ndarray, block: int, books: Codebooks, book: int, stream: int, group: int
) -> simd.Stack:
    """A row for each Gaussian of the group."""
    _, streams, gaussians = books.constants.shape
    dimension = blocks.shape[1]
    costs = simd.spread(books.constants, (book * streams + stream) * gaussians + group * GROUP, GROUP)
    for d in range(books.stream_starts[stream], books.stream_starts[stream + 1]):
        x = simd.load(blocks, (block * dimension + d) * LANES, 1)
        costs = simd.add_squares(
            books.terms, ((books.first_group[book] + group) * dimension + d) * GROUP * 2, x, costs
        )
    return costs


@kernel(allocates=False)
def score_best_few(
    blocks: np.ndarray, books: Codebooks, tiles: Tiles, scratch: Scratch, scores: np.ndarray
) -> None:
    """Fill [frames, pdfs] `scores` from features laid out as [blocks, dimension, LANES]."""
    for book in range(len(books.groups)):
        for block in range(len(blocks) if tiles.first[book] < tiles.first[book + 1] else 0):
            _choose_best_few(blocks, block, books, book, scratch)
            for lane in range(min(LANES, len(scores) - block * LANES)):
                row = scores[block * LANES + lane]
                for tile in range(tiles.first[book], tiles.first[book + 1]):
                    mixed = _mix_for_frame(tiles.weights, tile, lane, scratch)
                    if tiles.is_run[tile]:
                        simd.store(row, tiles.columns[tile, 0], mixed)
                    else:
                        simd.store(scratch.finished, 0, mixed)
                        for pdf in range(uint64(tiles.sizes[tile])):
                            row[tiles.columns[tile, pdf]] = scratch.finished[pdf]


@inline
def _choose_best_few(blocks: np.ndarray, block: int, books: Codebooks, book: int, scratch: Scratch) -> None:
    """A cost carries its Gaussian's number in its last few bits, so sorting the costs finds the Gaussians."""
    mask = 1
    while mask < books.groups[book] * GROUP - 1:
        mask = 2 * mask + 1
    best_costs = simd.full(1, books.lowest_constants[book])
    for stream in range(len(scratch.counts)):
        few = simd.numbered(simd.full(FEW, UNUSED), 0, mask)
        for group in range(books.groups[book]):
            costs = _costs(blocks, block, books, book, stream, group)
            few = simd.lowest(few, simd.numbered(costs, group * GROUP, mask))
        best = simd.lowest(simd.full(1, UNUSED), few)
        simd.store(scratch.densities, stream * FEW * LANES, simd.exp_above(best - few, -_FAINTEST))
        simd.store_numbers(scratch.gaussians, stream * FEW * LANES, few, mask)
        best_costs = best_costs + best
    simd.store(scratch.best_costs, 0, best_costs)


@inline
def _mix_for_frame(weights: np.ndarray, tile: int, lane: int, scratch: Scratch) -> simd.Stack:
    _, streams, gaussians, _ = weights.shape
    product, frame = simd.full(1, 1.0), uint64(lane)
    for stream in range(streams):
        sums, first = simd.full(1, 0.0), (tile * streams + stream) * gaussians
        for k in range(FEW):
            at = int64(stream * FEW + k) * LANES + lane
            weight = simd.load_bytes(weights, (first + scratch.gaussians.flat[at]) * LANES)
            sums = simd.fma(weight, simd.spread(scratch.densities, at, 1), sums)
        product = product * sums
    return simd.log(product) - scratch.best_costs[frame]


@kernel(allocates=False)
def score_within_beam(
    blocks: np.ndarray, books: Codebooks, tiles: Tiles, scratch: Scratch, scores: np.ndarray, beam: float32
) -> None:
    """Likewise."""
    floor = float32(SMALLEST_PRODUCT ** (1 / len(scratch.counts)))  # sums start here, so that logs are finite
    for book in range(len(books.groups)):
        for block in range(len(blocks) if tiles.first[book] < tiles.first[book + 1] else 0):
            best_costs = simd.full(1, books.lowest_constants[book])
            for stream in range(len(scratch.counts)):
                best_costs = best_costs + _choose_within_beam(
                    blocks, block, books, book, stream, beam, scratch
                )
            for tile in range(tiles.first[book], tiles.first[book + 1]):
                simd.store(
                    scratch.finished, 0, _mix_for_block(tiles.weights, tile, scratch, floor) - best_costs
                )
                for pdf in range(tiles.sizes[tile]):
                    column = tiles.columns[tile, pdf]
                    for lane in range(min(LANES, len(scores) - block * LANES)):
                        scores[uint64(block * LANES + lane), column] = scratch.finished[
                            uint64(pdf * LANES + lane)
                        ]


@inline
def _choose_within_beam(
    blocks: np.ndarray, block: int, books: Codebooks, book: int, stream: int, beam: float32, scratch: Scratch
) -> simd.Stack:
    """Returns each frame's lowest cost. Outside a frame's beam, a density is exactly zero."""
    densities, gaussians, counts, _, _ = scratch
    start, best, count = stream * densities.shape[1], simd.full(1, UNUSED), 0
    for group in range(books.groups[book]):
        costs = _costs(blocks, block, books, book, stream, group)
        simd.store(densities, (start + group * GROUP) * LANES, costs)
        best = simd.lowest(best, costs)
    for gaussian in range(books.groups[book] * GROUP):  # pack them to the front, without a branch
        gaussians[stream, uint64(count), 0] = gaussian
        count += simd.any_at_least(best - simd.load(densities, (start + gaussian) * LANES, 1), -beam)
    for k in range(count):
        log_ratio = best - simd.load(densities, (start + gaussians[stream, k, 0]) * LANES, 1)
        simd.store(densities, (start + k) * LANES, simd.exp_above(log_ratio, -beam))
    counts[stream] = count
    return best


@inline
def _mix_for_block(weights: np.ndarray, tile: int, scratch: Scratch, floor: float32) -> simd.Stack:
    _, streams, gaussians, _ = weights.shape
    product = simd.full(NARROW, 1.0)
    for stream in range(streams):
        sums = simd.full(NARROW, floor)
        for k in range(scratch.counts[stream]):
            at = ((tile * streams + stream) * gaussians + scratch.gaussians[stream, k, 0]) * NARROW
            density = simd.load(scratch.densities, (stream * scratch.densities.shape[1] + k) * LANES, 1)
            sums = simd.fma(simd.spread(weights, at, NARROW), density, sums)
        product = product * sums
    return simd.log(product)
