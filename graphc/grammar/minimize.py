"""Hopcroft's minimization. A word and its cost are one label, so costs stay where they were written.

Pushing them would charge a long sentence's whole cost on its first word, where a beam prunes it.
"""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from graphc.grammar.automaton import Automaton


def minimize(automaton: Automaton) -> Automaton:
    """Of a deterministic one. Of each set of equivalent states, only the first can still be reached."""
    blocks = _alike(automaton)
    block_of = {state: number for number, block in enumerate(blocks) for state in block}
    entering: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
    for state in (state for block in blocks if len(block) > 1 for state in block):
        for word, _, target in automaton.arcs[state]:
            entering[target].append((word, state))

    # Two states part if one word leads the first into a block and the second elsewhere.
    pending = list(range(len(blocks)))
    while pending:
        led_in: defaultdict[int, list[int]] = defaultdict(list)
        for target in blocks[pending.pop()]:
            for word, state in entering.get(target, ()):
                led_in[word].append(state)
        for states in led_in.values():
            parts: defaultdict[int, set[int]] = defaultdict(set)
            for state in states:
                parts[block_of[state]].add(state)
            for number, part in parts.items():
                if len(part) < len(blocks[number]):
                    blocks[number] -= part
                    part, blocks[number] = sorted([part, blocks[number]], key=len)  # only the smaller is new
                    block_of |= dict.fromkeys(part, len(blocks))
                    pending.append(len(blocks))
                    blocks.append(part)

    first = [min(block) for block in blocks]
    arcs = [[(word, cost, first[block_of[target]]) for word, cost, target in own] for own in automaton.arcs]
    return Automaton(arcs, automaton.final_cost)


def _alike(automaton: Automaton) -> list[set[int]]:
    """The sets of states that read the same words at the same costs, to the precision of a `WordGraph`."""
    costs = [*(cost for own in automaton.arcs for _, cost, _ in own), *automaton.final_cost.values()]
    rounded = dict(zip(costs, np.array(costs, np.float32).tolist(), strict=True))
    blocks: defaultdict[Hashable, set[int]] = defaultdict(set)
    for state, own in enumerate(automaton.arcs):
        ending = rounded[automaton.final_cost[state]] if state in automaton.final_cost else None
        blocks[ending, frozenset([(word, rounded[cost]) for word, cost, _ in own])].add(state)
    return list(blocks.values())
