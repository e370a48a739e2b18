"""For kernels that build a transducer state by state: arrays that grow, and states numbered as they are met.

Numba's own dictionaries would do, but they take several times as long to run and to compile.
"""

from typing import NamedTuple

import numpy as np

from decoder.support.kernels import inline, int64, kernel

_FREE = -1
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)  # unsigned, because only then may a product overflow


class Numbering(NamedTuple):
    """Triples of integers, numbered from 0. In that order they are the queue of a breadth-first search."""

    triples: np.ndarray  # [room, 3] int32
    table: np.ndarray  # [2 * room] int32: their numbers, placed by hashing
    size: np.ndarray  # [1] int64


def new_numbering() -> Numbering:
    return Numbering(np.empty((64, 3), np.int32), np.full(128, _FREE, np.int32), np.zeros(1, np.int64))


@inline
def number_of(numbering: Numbering, first: int, second: int, third: int) -> int:
    """A new triple gets the next number. The caller has made room for it."""
    triples, table, size = numbering
    slot = mixed(mixed(mixed(0, first), second), third) & len(table) - 1
    while table[slot] != _FREE:
        number = int64(table[slot])
        if triples[number, 0] == first and triples[number, 1] == second and triples[number, 2] == third:
            return number
        slot = (slot + 1) & len(table) - 1
    table[slot] = new = size[0]
    triples[new, 0], triples[new, 1], triples[new, 2] = first, second, third
    size[0] += 1
    return new


@inline
def mixed(code: int, value: int) -> int:
    """A hash code of 31 bits, with one more value in it."""
    return int64(np.uint64(code + value) * _GOLDEN_RATIO >> np.uint64(33))


@inline
def lacks_room(numbering: Numbering, more: int) -> bool:
    return numbering.size[0] + more > len(numbering.triples)


@kernel
def enlarged(numbering: Numbering) -> Numbering:
    old, room = numbering.triples, 2 * len(numbering.triples)
    new = Numbering(np.empty((room, 3), np.int32), np.full(2 * room, _FREE, np.int32), np.zeros(1, np.int64))
    for number in range(numbering.size[0]):
        number_of(new, int64(old[number, 0]), int64(old[number, 1]), int64(old[number, 2]))
    return new


@kernel
def doubled(array: np.ndarray) -> np.ndarray:
    larger = np.empty(2 * len(array), array.dtype)
    for index in range(len(array)):
        larger[index] = array[index]
    return larger


@inline
def set_arc(arc: np.record, reads: int, writes: int, cost: float, target: int) -> None:
    arc.input, arc.output, arc.cost, arc.target = reads, writes, cost, target
