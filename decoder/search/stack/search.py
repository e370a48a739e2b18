"""The stack decoder's loop: pop the earliest theories, match words after them, and push what survives."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Any, Protocol

import numpy as np

from decoder.search.path import INFINITY, checked_scores
from decoder.search.stack import links, matches
from decoder.search.stack.crossing import ENTRANCE, NEVER, Trail
from decoder.search.stack.links import LINK, ORIGIN, SUSPENDED, Step
from decoder.search.stack.look_ahead import LookAhead
from decoder.search.stack.pruning import StackPruning
from decoder.search.stack.scout import Scout
from decoder.search.stack.theories import (
    EXTENDED,
    FREE,
    STATUS,
    THEORY,
    WAITING,
    WIDTH,
    Stack,
    earliest_group,
    push,
)
from decoder.search.stack.tree import EDGE, NO_HMM, ROOT, Pools, Tree
from decoder.search.stack.window import BLOCK, FORCED, SHARED, ScoreCache

PAUSE, SENTENCE_END = 0, -1  # in place of a word

_FRAMES_AHEAD = 104  # wanted after a group before it is tried; enough for a pending phone and most words
_FIRST_THEORIES, _FIRST_LINKS = 1 << 10, 1 << 17


class Histories(Protocol):
    """A language model as the search sees it: numbered states and words, many pairs at a time.

    Pairs that share a state are mostly adjacent. A PAUSE costs nothing and leaves the state as it is.
    """

    start: int

    def costs(self, states: np.ndarray, words: np.ndarray) -> np.ndarray: ...

    def advance(self, states: np.ndarray, words: np.ndarray) -> np.ndarray: ...

    def keep_only(self, states: np.ndarray) -> None:
        """No other state will be asked about again."""


@dataclass(frozen=True)
class Outcome:
    steps: list[Step]  # of the best path, after those that `agreed_steps` gave
    cost: float
    nbest: list[tuple[float, tuple[int, ...]]]  # costs and words


class StackSearch:
    """One utterance: `advance` as scores arrive, then `finish`. How they are chunked changes nothing."""

    def __init__(
        self,
        tree: Tree,
        pools: Pools,
        histories: Histories,
        lm_weight: float,
        pruning: StackPruning,
        nbest: int = 0,
    ) -> None:
        self.tree, self.histories, self.pruning = tree, histories, pruning
        self._lm_weight, self._nbest = np.float32(lm_weight), nbest
        self._cache = ScoreCache(pools, pruning)
        self._scout = Scout(tree, pruning.scout * pruning.beam)
        self._ahead = LookAhead(np.full(len(tree.endings), INFINITY), np.full(len(tree.nodes), INFINITY))
        self._trail = Trail.empty(_height(tree) + 3, len(self._cache.window.place), tree.rows.shape[1])
        self._held = np.empty((0, pools.num_columns), np.float32)  # scores short of a block
        self._ended = False
        self._unguided_until = 0  # a frame
        self._finished: list[tuple[float, int]] = []  # the cost and last link of each whole sentence

        slots = np.empty((2, _FIRST_THEORIES), np.int32)
        theories, found = np.empty((2, _FIRST_THEORIES), THEORY)
        self.stack = Stack(
            np.zeros(1, STATUS), theories, slots[0], slots[1], found, np.empty(_FIRST_LINKS, LINK)
        )
        self._status = self.stack.status[0]
        self._status["keeps_rivals"] = nbest > 1
        self._push_starts()

    @property
    def num_frames(self) -> int:
        return self._cache.first_frame + self._cache.num_frames + len(self._held)

    def advance(self, scores: np.ndarray) -> None:
        num_columns = self._held.shape[1]
        scores = np.concatenate([self._held, checked_scores(scores, num_columns)[:, :num_columns]])
        whole = len(scores) - len(scores) % BLOCK
        self._held = scores[whole:].copy()
        for start in range(0, whole, BLOCK):
            self._add_block(scores[start : start + BLOCK])
            self._run()

    def agreed_steps(self, patience: int) -> list[Step]:
        """The new steps that all theories share. Disputes older than `patience` frames go to the best one."""
        theories = self._theories
        waiting = theories[theories["status"] == WAITING]
        if not len(waiting):
            return []
        costs = waiting["cost"][np.arange(len(waiting)), waiting["exit_time"] % WIDTH]
        best = waiting[np.argmin(costs - self._cache.window.scouted[waiting["exit_time"]])]
        link, now = best["link"][best["exit_time"] % WIDTH], self._cache.first_frame + best["exit_time"]
        shared = links.settle(self.stack.links, theories, int(link), int(now) - patience)
        steps = links.steps_to(self.stack.links, shared)
        links.cut_at(self.stack.links, shared)
        return steps

    def finish(self) -> Outcome | None:
        """None if no sentence ends with the scores."""
        if len(self._held):
            self._add_block(self._held)
        self._held, self._ended = self._held[:0], True
        self._run()
        if not self._finished:
            return None
        cost, last = min(self._finished)
        nbest = list(islice(links.best_sentences(self.stack.links, self._finished), self._nbest))
        return Outcome(links.steps_to(self.stack.links, last), cost, nbest)

    def _run(self) -> None:
        """Extend theories until more scores are needed."""
        while len(group := self._pop()) or (self._revive() and len(group := self._pop())):
            if not self._extend(group):
                return
            self._collect_links()

    def _pop(self) -> np.ndarray:
        """The slots of the theories that exit first, in order of stack score."""
        stack, pruning = self.stack, self.pruning
        group = stack.chosen[: earliest_group(stack, self._cache.window, pruning.group_frames)]
        group, most = group[stack.theories["score"][group].argsort()], pruning.limit(pruning.max_theories)
        stack.theories["status"][group[most:]] = FREE
        return group[:most]

    def _extend(self, group: np.ndarray) -> bool:
        """False if the words after this group reach beyond the scores."""
        status, pruning, num_frames = self._status, self.pruning, self._cache.num_frames
        latest = int(self.stack.theories["end"][group].max())
        near_end, farthest = num_frames < latest + _FRAMES_AHEAD, latest + pruning.limit(pruning.longest_word)
        if near_end and not self._ended:
            return False
        status["horizon"], status["starved"] = min(num_frames, farthest), False
        status["guided"] = self._cache.first_frame + latest > self._unguided_until
        handicaps = np.empty(len(group), np.float32)
        proposals = _copy(self._find(matches.first_pass, group, handicaps))
        if status["starved"] and num_frames < farthest and not self._ended:
            return False

        candidates = self._price(group, handicaps, proposals)
        found = self._find(matches.extend, self._ahead, group, handicaps, proposals, candidates)
        found["state"] = self.histories.advance(found["state"], found["word"])
        self._extended(group, proposals, candidates)
        if near_end:
            self._conclude(group)
        return True

    def _price(self, group: np.ndarray, handicaps: np.ndarray, proposals: np.ndarray) -> matches.Candidates:
        """Ask the language model about the pairs of theory and word that the first pass leaves a chance."""
        theories, beam = self.stack.theories, self._cache.window.beam[SHARED]
        if len(proposals) > (most := self.pruning.limit(self.pruning.max_words)):
            proposals["score"][proposals["score"].argpartition(most)[most:]] = INFINITY
        first, proposal, states, words = matches.pair_up(theories, group, handicaps, proposals, beam)
        costs = self._lm_weight * self.histories.costs(states, words)
        return matches.Candidates(first, proposal, costs, np.empty(len(proposal), bool))

    def _extended(self, group: np.ndarray, proposals: np.ndarray, candidates: matches.Candidates) -> None:
        """Replace a group by its successors. A subclass can study the fast match here."""
        self.stack.theories["status"][group] = EXTENDED
        self._push()

    def _conclude(self, group: np.ndarray) -> None:
        found = self._find(matches.conclude, group)
        at, base = self._cache.num_frames % WIDTH, float(self._status["offset"]) + self._cache.common_cost
        endings = self.histories.costs(found["state"].copy(), np.full(len(found), SENTENCE_END, np.int32))
        costs = found["cost"][:, at] + self._lm_weight * endings.astype(float) + base
        paths = zip(costs.tolist(), found["link"][:, at].tolist(), strict=True)
        self._finished += [(cost, link) for cost, link in paths if cost < math.inf]

    def _revive(self) -> bool:
        """Pruning has emptied the stack. Try the last theories again without the scout, which odd sounds can
        make far too hopeful. If they have had that chance, the furthest sits out the next frames."""
        theories, cache = self._theories, self._cache
        slots = np.flatnonzero(theories["status"] == EXTENDED)
        if self._finished or not len(slots):
            return False
        last = theories[slots]
        furthest_first = np.lexsort([last["score"], last["pending"] == EDGE, -last["end"]])
        slots = slots[furthest_first[: len(self.stack.found)]]
        cache.forget_envelopes()
        if (furthest := cache.first_frame + int(theories["end"][slots[0]])) > self._unguided_until:
            self._unguided_until, self._status["num_found"] = furthest, len(slots)
            self.stack.found[: len(slots)] = theories[slots]
        else:
            self._status["horizon"] = cache.num_frames
            self._find(matches.suspend, slots[0], FORCED)
        theories["status"] = FREE
        self._push()
        return True

    def _find(self, match: Callable[..., None], *arguments: Any) -> np.ndarray:
        """Run a kernel that fills `found`, with longer tables until they suffice."""
        status, num_links = self._status, self._status["num_links"]
        while True:
            status["num_found"], status["num_links"], status["overflowed"] = 0, num_links, False
            stack = self.stack
            match(self.tree, self._cache.window, self._trail, stack, *arguments)
            if not status["overflowed"]:
                return stack.found[: status["num_found"]]
            if status["num_links"] + len(self._trail.levels) > len(stack.links):
                self.stack = stack._replace(links=_doubled(stack.links))
            else:
                self.stack = stack._replace(found=_doubled(stack.found))

    def _push(self) -> None:
        while self._status["num_slots"] + self._status["num_found"] > len(self.stack.theories):
            tables = {name: _doubled(getattr(self.stack, name)) for name in ("theories", "buckets", "chosen")}
            self.stack = self.stack._replace(**tables)
        push(self.stack, self._cache.window)

    def _push_starts(self) -> None:
        starts = self.tree.starts
        found = self.stack.found[: len(starts)]
        found[:] = np.zeros((), THEORY)
        found["state"], found["hmm"], found["hmm_state"], found["end"] = (
            self.histories.start,
            NO_HMM,
            ENTRANCE,
            1,
        )
        found["junction"], found["pending"] = starts["junction"], starts["pending"]
        found["cost"][:, 0], found["link"][:, 0] = starts["cost"], ORIGIN
        self.stack.links[ORIGIN] = (ORIGIN, 0, NEVER, SUSPENDED, 0, ORIGIN, 0)
        self._status["num_found"], self._status["num_links"] = len(starts), 1
        self._push()

    @property
    def _theories(self) -> np.ndarray:
        return self.stack.theories[: self._status["num_slots"]]

    def _add_block(self, scores: np.ndarray) -> None:
        self._drop_the_past()
        cache, first = self._cache, self._cache.num_frames
        cache.append(scores)
        if self.pruning.beam < math.inf:
            self._scout.advance(cache.window, first, cache.num_frames)
        if self._trail.cost.shape[1] < len(cache.window.place):
            self._trail = Trail.empty(
                len(self._trail.levels), len(cache.window.place), self.tree.rows.shape[1]
            )

    def _drop_the_past(self) -> None:
        """Free the scores and states that no theory needs, and count times and costs from there."""
        theories, status, cache = self._theories, self._status, self._cache
        live = np.flatnonzero(theories["status"] != FREE)
        if frames := int(theories["first"][live].min(initial=cache.num_frames)) // BLOCK * BLOCK:
            cost = cache.window.scouted[frames]
            cache.drop(frames, cost)
            for name in ("first", "end", "exit_time"):
                theories[name][live] -= frames
            with np.errstate(all="ignore"):  # unused columns hold anything
                theories["cost"][live] -= cost
            status["offset"] += cost
            status["first_frame"] = cache.first_frame
            self.histories.keep_only(theories["state"][live])

    def _collect_links(self) -> None:
        table, status = self.stack.links, self._status
        if self._finished:  # their links must keep their numbers
            return
        if status["num_links"] > len(table) // 2:
            status["num_links"] = links.collect_garbage(table[: status["num_links"]], self._theories)
            if status["num_links"] > len(table) // 4:
                self.stack = self.stack._replace(links=_doubled(table))


def _height(tree: Tree) -> int:
    node, height = len(tree.nodes) - 1, 0  # nodes are in breadth-first order
    while node != ROOT:
        node, height = tree.nodes["parent"][node], height + 1
    return height


def _copy(table: np.ndarray) -> np.ndarray:
    """As bytes, since NumPy copies records a field at a time."""
    return np.frombuffer(table.view(np.uint8).copy(), table.dtype)


def _doubled(table: np.ndarray) -> np.ndarray:
    longer = np.empty(2 * len(table), table.dtype)
    longer[: len(table)] = table
    return longer
