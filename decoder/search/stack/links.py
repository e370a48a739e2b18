"""The paths behind the theories, as a table of links that each point to the one before."""

import heapq
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from decoder.search.stack.crossing import NEVER
from decoder.search.stack.theories import FREE, column
from decoder.support.kernels import kernel

ORIGIN = 0  # the link that all paths start from; as a rival, it means none
SUSPENDED, FINISHED = -1, -2  # in place of a symbol

# The HMM of `symbol` begins at `frame`, and the one before it crossed its split at `crossed`.
# A word is written with its last symbol. `rival` begins a chain of costlier paths to the same point.
LINK = np.dtype(
    [
        *((name, "<i4") for name in ("previous", "frame", "crossed", "symbol", "word", "rival")),
        ("cost", "<f8"),
    ]
)


class Step(NamedTuple):
    frame: int
    crossed: int  # or NEVER
    symbol: int
    word: int


def steps_to(links: np.ndarray, last: int) -> list[Step]:
    steps = []
    while last != ORIGIN:
        last, *fields = links.item(last)
        steps.append(Step(*fields[: len(Step._fields)]))
    return steps[::-1]


def best_sentences(
    links: np.ndarray, endings: Sequence[tuple[float, int]]
) -> Iterator[tuple[float, tuple[int, ...]]]:
    """Distinct word sequences with their costs, best first, from the (cost, link) of each finished path.

    This is A* from the end. Its estimate is exact, since following `previous` adds nothing to a path's cost.
    """
    tails: list[tuple[int, int]] = [(0, 0)]  # a word and the tail after it; equal tails have equal numbers
    numbers: dict[tuple[int, int], int] = {}
    queue = sorted((cost, link, 0) for cost, link in endings)
    seen = set()
    while queue:
        cost, link, tail = heapq.heappop(queue)
        if (link, tail) in seen:
            continue
        seen.add((link, tail))
        if link == ORIGIN:
            words = []
            while tail:
                word, tail = tails[tail]
                words.append(word)
            yield cost, tuple(words)
            continue
        least = links["cost"].item(link)
        while link != ORIGIN:
            previous, _, _, _, word, link, own_cost = links.item(link)
            longer = numbers.setdefault((word, tail), len(tails)) if word else tail
            if longer == len(tails):
                tails.append((word, tail))
            heapq.heappush(queue, (cost + max(own_cost - least, 0), previous, longer))


@kernel
def _paths(theories: np.ndarray) -> list[tuple[int, int]]:
    """The slot and column of every path that is alive."""
    return [
        (slot, column(time))
        for slot, theory in enumerate(theories)
        for time in range(theory.first, theory.end)
        if theory.status != FREE and theory.cost[column(time)] < np.inf
    ]


@kernel
def collect_garbage(links: np.ndarray, theories: np.ndarray) -> int:
    """Keep, in their order, the links that a theory can reach. Returns how many they are."""
    paths = _paths(theories)
    reached = np.zeros(len(links), np.bool_)
    pending = [np.int32(ORIGIN)] + [theories[slot].link[at] for slot, at in paths]
    while pending:
        link = pending.pop()
        if not reached[link]:
            reached[link] = True
            pending.append(links[link].previous)
            pending.append(links[link].rival)
    renumbered, count = np.empty(len(links), np.int32), 0
    for link in range(len(links)):
        if reached[link]:
            links[count], renumbered[link] = links[link], count
            count += 1
    for kept in links[:count]:
        kept.previous, kept.rival = renumbered[kept.previous], renumbered[kept.rival]
    for slot, at in paths:
        theories[slot].link[at] = renumbered[theories[slot].link[at]]
    return count


@kernel
def settle(links: np.ndarray, theories: np.ndarray, best: int, deadline: int) -> int:
    """The last link that all paths share, after dropping those that left the `best` one before `deadline`."""
    decided = shared = best
    while decided != ORIGIN and links[decided].frame >= deadline:
        decided = links[decided].previous
    for slot, at in _paths(theories):
        link, meeting = np.int64(theories[slot].link[at]), shared
        while link != meeting:  # a link always comes after the one it points to
            if link > meeting:
                link = links[link].previous
            else:
                meeting = links[meeting].previous
        if meeting < decided:
            theories[slot].cost[at] = np.inf
        else:
            shared = meeting
    return shared


def cut_at(links: np.ndarray, link: int) -> None:
    """Forget the steps up to `link`, which has been reported."""
    if link != ORIGIN:
        links[link] = (ORIGIN, links["frame"][link], NEVER, SUSPENDED, 0, ORIGIN, 0)
