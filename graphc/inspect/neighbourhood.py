"""Choosing the part of a machine that fits in a picture."""

import math
from collections import Counter
from collections.abc import Sequence
from textwrap import shorten

import numpy as np

from decoder.support.errors import GraphcError
from decoder.support.messages import counted
from graphc.inspect.dot import Caption, Edge, Node, Picture
from graphc.inspect.machines import Machine
from graphc.inspect.sentence_path import sentence_path

ARCS_PER_STATE = 5  # on average, in a picture that is still readable


def picture_of(
    machine: Machine, sentence: Sequence[str] | None, state: int | None, word: str | None, max_states: int
) -> Picture:
    """The whole machine if it fits, or else the surroundings of `state`, `word`, `sentence` or the start."""
    num_states, num_arcs = machine.num_states, len(machine.targets)
    if state is not None and not 0 <= state < num_states:
        raise GraphcError(f"{machine.title} has states 0 to {num_states - 1}, and no state {state}")
    writing = np.empty(0, int) if word is None else _arcs_writing(machine, word)
    path = [] if sentence is None else sentence_path(machine, sentence)
    notice = ""
    if num_states <= max_states and num_arcs <= ARCS_PER_STATE * max_states:
        states, arcs = list(range(num_states)), list(range(num_arcs))
    else:
        part = _neighbourhood(machine, state, writing, path, max_states)
        states, arcs = list(part.states), sorted(part.arcs)
        centre = "the start" if state is None else f"state {state}"
        if sentence is not None:
            centre = "the sentence's path"
        if word is not None:
            centre = f'"{word}"' + (f" (1 of its {len(writing):,} arcs)" if len(writing) > 1 else "")
        notice = (
            f"Showing {len(states):,} of {num_states:,} states and {len(arcs):,} of {num_arcs:,} arcs, "
            f"around {centre}."
        )

    marked = {*np.intersect1d(writing, arcs).tolist(), *path}
    marked_states = {state} if sentence is None else {machine.start, *machine.targets[path].tolist()}
    edges = [_edge(machine, arc, arc in marked) for arc in arcs]
    shown = Counter(edge.source for edge in edges)
    nodes = [_node(machine, each, shown[each], each in marked_states) for each in states]
    for each in states:
        if (cost := machine.loop_cost(each)) < math.inf:
            edges.append(Edge(each, each, Caption(weight=machine.weight(cost))))
    legend = machine.legend + ("\nA dashed state has more arcs; its cheapest are drawn." if notice else "")
    if sentence is not None:
        legend += f'\nOrange: the best path of "{shorten(" ".join(sentence), 80, placeholder=" …")}".'
    return Picture(machine.title, legend, machine.start, nodes, edges, notice)


def _edge(machine: Machine, arc: int, marked: bool) -> Edge:
    label = machine.label(arc)._replace(weight=machine.weight(float(machine.costs[arc])))
    return Edge(machine.source(arc), int(machine.targets[arc]), label, machine.begins(arc), marked)


def _node(machine: Machine, state: int, arcs_shown: int, marked: bool) -> Node:
    name, final_cost = machine.state_name(state), float(machine.final_cost[state])
    hidden = int(machine.first_arc[state + 1] - machine.first_arc[state]) - arcs_shown
    notes = [str(state)] if name else []
    if final_cost < math.inf and (weight := machine.weight(final_cost)):
        notes.append(f"end {weight}")
    if hidden:
        notes.append(f"+{counted(hidden, 'arc')}")
    return Node(state, name, tuple(notes), final_cost < math.inf, marked, cut=hidden > 0)


def _arcs_writing(machine: Machine, word: str) -> np.ndarray:
    if machine.arc_word is None:
        raise GraphcError(f"{machine.title} has no words; use --state, or another --stage")
    numbered = list(enumerate(machine.words))[1:]
    found = [n for n, each in numbered if each == word] or [
        n for n, each in numbered if each.casefold() == word.casefold()
    ]
    if len(arcs := np.flatnonzero(np.isin(machine.arc_word, found))):
        return arcs
    if found:
        raise GraphcError(f'no arc of {machine.title} writes "{word}"; the lexicon may lack it')
    from difflib import get_close_matches

    near = ", ".join(get_close_matches(word, machine.words[1:]))
    raise GraphcError(f'{machine.title} has no word "{word}"' + (f"; did you mean {near}?" if near else ""))


def _neighbourhood(
    machine: Machine, state: int | None, writing: np.ndarray, path: list[int], max_states: int
) -> "_Part":
    """Following few arcs of each state gives depth. More are followed only while the picture has room."""
    fan = 3
    while True:
        part = _Part(machine, max_states, fan)
        if path:
            part.grow_around_path(path)
        elif len(writing):
            part.grow_around_arc(int(writing[np.argmin(machine.costs[writing])]))
        else:
            part.grow_around(machine.start if state is None else state, backwards=state is not None)
        if len(part.states) >= max_states or len(part.arcs) >= 2 * max_states or 2 * fan > max_states:
            return part
        fan *= 2


class _Part:
    """States and arcs gathered breadth-first, along the `fan` cheapest arcs of each state."""

    def __init__(self, machine: Machine, max_states: int, fan: int) -> None:
        self.machine, self.max_states, self.fan = machine, max_states, fan
        self.states: dict[int, None] = {}  # an ordered set
        self.arcs: set[int] = set()

    def grow_around(self, state: int, backwards: bool) -> None:
        self.states[state] = None
        if backwards:
            self._grow([state], self.max_states // 3, forwards=False)
        self._grow([state], self.max_states, forwards=True)

    def grow_around_arc(self, arc: int) -> None:
        source, target = self.machine.source(arc), int(self.machine.targets[arc])
        self.states |= {source: None, target: None}
        self.arcs.add(arc)
        self._grow([source], self.max_states // 2, forwards=False)
        self._grow([target], self.max_states, forwards=True)

    def grow_around_path(self, path: list[int]) -> None:
        """The path is kept whole, however long it is."""
        self.states = dict.fromkeys([self.machine.start, *self.machine.targets[path].tolist()])
        self.arcs.update(path)
        self._grow(list(self.states), self.max_states, forwards=True)

    def _grow(self, queue: list[int], most_states: int, forwards: bool) -> None:
        machine, queued = self.machine, set(queue)
        for state in queue:
            if forwards:
                arcs = np.arange(machine.first_arc[state], machine.first_arc[state + 1])
            else:
                arcs = np.flatnonzero(machine.targets == state)
            for arc in arcs[np.argsort(machine.costs[arcs], kind="stable")[: self.fan]].tolist():
                other = int(machine.targets[arc]) if forwards else machine.source(arc)
                has_room = other in self.states or len(self.states) < most_states
                if has_room and len(self.arcs) < ARCS_PER_STATE * self.max_states:
                    self.states[other] = None
                    self.arcs.add(arc)
                    if other not in queued:
                        queued.add(other)
                        queue.append(other)
