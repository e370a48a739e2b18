"""Which recursion a finite graph can hold.

Rules that call each other are regular if all those calls come last, or all come first (Mohri and
Nederhof 2001). "Last" means that no word can follow; tags, <NULL> and rules of no words may.
"""

import heapq
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from decoder.graph.tags import CALL, READ, ROOT_RULE
from decoder.graph.word_graph import has_cycle
from decoder.support.errors import GraphcError, log
from graphc.grammar.automaton import cheapest_costs, reachable
from graphc.grammar.jsgf.network import Network, NetworkArc

_RULES_SHOWN = 12


@dataclass(eq=False)
class Recursion:
    arcs: list[list[NetworkArc]]  # the network's, but right-recursive calls lead straight to their rule's end
    left: dict[int, frozenset[int]] = field(default_factory=dict)  # each left-recursive rule's group
    embedded: dict[int, frozenset[int]] = field(default_factory=dict)
    cost_from_start: dict[int, float] = field(default_factory=dict)  # of each state, within its rule
    embedded_errors: list[GraphcError] = field(default_factory=list)


def analyse_recursion(network: Network) -> Recursion:
    edges = np.array([(rule, arc[1]) for rule, _, arc in network.calls(network.arcs)], int).reshape(-1, 2)
    if not has_cycle(edges[:, 0], edges[:, 1], len(network.spans)):
        return Recursion(network.arcs)
    import networkx  # slow to import, so only now that there is a cycle

    cost_to_end = _costs_to_end(network)
    arcs, cost_from_start = _live_arcs(network, cost_to_end)
    words_before, words_after = _states_beside_words(network, arcs)
    call_graph = networkx.DiGraph([(rule, arc[1]) for rule, _, arc in network.calls(arcs)])
    call_graph.add_node(ROOT_RULE)
    in_use = call_graph.subgraph(networkx.descendants(call_graph, ROOT_RULE))
    groups = map(frozenset, networkx.strongly_connected_components(in_use))
    group_of = {rule: group for group in groups for rule in group}
    inner_calls = defaultdict(list)
    for rule, state, arc in network.calls(arcs):
        if arc[1] in group_of.get(rule, ()):
            inner_calls[group_of[rule]].append((rule, state, arc))

    recursion = Recursion(arcs, cost_from_start=cost_from_start)
    for group, calls in inner_calls.items():
        not_first = [call for call in calls if call[1] in words_before]
        not_last = [call for call in calls if call[2][3] in words_after]
        if not not_last:
            for state, end in {(state, network.spans[rule][1]) for rule, state, _ in calls}:
                arcs[state] = [
                    (action, value, cost + cost_to_end[target], end)
                    if action == CALL and value in group
                    else (action, value, cost, target)
                    for action, value, cost, target in arcs[state]
                ]
        elif not not_first:
            recursion.left.update(dict.fromkeys(group, group))
        else:
            recursion.embedded.update(dict.fromkeys(group, group))
            rule, state, arc = next((call for call in not_last if call[1] in words_before), not_last[0])
            cycle = [rule, *networkx.shortest_path(call_graph, arc[1], rule)]
            recursion.embedded_errors.append(_embedded_error(network, cycle, state))
    _warn_of_endless_rules(network, edges, cost_to_end)
    return recursion


def _embedded_error(network: Network, cycle: list[int], state: int) -> GraphcError:
    names = [network.name(rule) for rule in cycle]
    if len(names) > _RULES_SHOWN:
        names[_RULES_SHOWN - 2 : -1] = ["..."]
    return GraphcError(
        f"embedded recursion in {' -> '.join(names)}: words can come both before and after it, which a "
        "finite graph cannot hold. Rewrite it with * or +, or give a depth with --unroll",
        network.locate_call(cycle[0], state, cycle[1]),
    )


def _warn_of_endless_rules(network: Network, edges: np.ndarray, cost_to_end: dict[int, float]) -> None:
    import networkx

    dead = [(a, b) for a, b in edges.tolist() if not any(network.spans[r][0] in cost_to_end for r in (a, b))]
    try:
        rule = networkx.find_cycle(networkx.DiGraph(dead))[0][0]
    except networkx.NetworkXNoCycle:
        return
    cause = "%s: %s can never be spoken, as it has no alternative that ends its recursion"
    log.warning(cause, network.rules[rule].location, network.name(rule))


def _costs_to_end(network: Network) -> dict[int, float]:
    """The best cost from each state to its rule's end, if it gets there (Knuth's extension of Dijkstra)."""
    waiting = defaultdict(list)  # an arc needs its target's cost, and a call also its callee's
    for state, arcs in enumerate(network.arcs):
        for action, value, cost, target in arcs:
            needed = (target, network.spans[value][0]) if action == CALL else (target,)
            for other in needed:
                waiting[other].append((state, cost, needed))
    costs: dict[int, float] = {}
    heap = [(0.0, span[1]) for span in network.spans]
    while heap:
        best, settled = heapq.heappop(heap)
        if settled not in costs:
            costs[settled] = best
            for state, cost, needed in waiting[settled]:
                if all(other in costs for other in needed):
                    heapq.heappush(heap, (cost + sum(costs[other] for other in needed), state))
    return costs


def _live_arcs(
    network: Network, cost_to_end: dict[int, float]
) -> tuple[list[list[NetworkArc]], dict[int, float]]:
    """The arcs on some path through their rule, and the best cost from a rule's start to each state."""
    live: list[list[NetworkArc]] = [[] for _ in network.arcs]
    steps = defaultdict(list)
    for state, arcs in enumerate(network.arcs):
        for arc in arcs:
            action, value, cost, target = arc
            callee_cost = cost_to_end.get(network.spans[value][0]) if action == CALL else 0.0
            if callee_cost is not None and target in cost_to_end:
                live[state].append(arc)
                steps[state].append((cost + callee_cost, target))
    from_start = cheapest_costs([(span[0], 0.0) for span in network.spans], steps)
    return [arcs if state in from_start else [] for state, arcs in enumerate(live)], from_start


def _states_beside_words(network: Network, arcs: list[list[NetworkArc]]) -> tuple[set[int], set[int]]:
    """The states that a word can precede within their rule, and those that a word can follow."""
    forward, backward = defaultdict(list), defaultdict(list)
    for state, own in enumerate(arcs):
        for action, value, _, target in own:
            forward[state].append(target)
            backward[target].append(state)
            if action == CALL:
                forward[network.spans[value][1]].append(target)
                backward[network.spans[value][0]].append(state)
    reads = [(state, arc[3]) for state, own in enumerate(arcs) for arc in own if arc[0] == READ]
    return reachable((read[1] for read in reads), forward), reachable((read[0] for read in reads), backward)
