"""The textbook recipe, all in OpenFst: HCLG = min(det(H ∘ C ∘ min(det(L ∘ G)))), without self-loops.

It is slow, and obvious. The tests hold the compiler to it, `draw` shows its stages, and it measures what
each optimization buys.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from decoder.graph.records import FST_ARC
from decoder.support.errors import GraphcError
from graphc.fst import algebra
from graphc.fst.algebra import Fst, compose
from graphc.fst.arrays import ArrayFst


class Transducer:
    """An FST whose states and inputs are numbered as they are first named.

    The inputs that are strings stand for no sound: "" is epsilon, and the others disambiguate.
    """

    def __init__(self, start: Hashable) -> None:
        self.states: dict[Any, int] = defaultdict(lambda: len(self.states), {start: 0})
        self.inputs: dict[Any, int] = {"": 0}
        self._sources: list[int] = []
        self._arcs: list[tuple[int, int, float, int]] = []
        self._finals: list[int] = []

    def add_arc(
        self, source: Hashable, target: Hashable, reads: Hashable, writes: int, cost: float = 0.0
    ) -> None:
        label = self.inputs.setdefault(reads, len(self.inputs))
        self._sources.append(self.states[source])
        self._arcs.append((label, writes, cost, self.states[target]))

    def set_final(self, state: Hashable) -> None:
        self._finals.append(self.states[state])

    def arrays(self) -> ArrayFst:
        final_cost = np.full(len(self.states), np.inf)
        final_cost[self._finals] = 0
        return ArrayFst.from_arcs(0, np.array(self._sources, int), np.array(self._arcs, FST_ARC), final_cost)


@dataclass(frozen=True, eq=False)
class Textbook:
    """Each stage is made when it is first asked for. So are C and H, which only cover what is needed."""

    G: ArrayFst
    L: ArrayFst
    context_for: Callable[[ArrayFst], Transducer]  # C, given L
    hmms_for: Callable[[Mapping[int, Any]], Transducer]  # H, given `units_used`
    determinize: bool = True
    minimize: bool = True

    @cached_property
    def LG(self) -> ArrayFst:
        if not (LG := compose(self.L, self.G)).num_states:
            raise GraphcError("the grammar has no sentence that can be spoken with this lexicon")
        return self._optimized(LG)

    @cached_property
    def C(self) -> Transducer:
        return self.context_for(self.L)

    @cached_property
    def CLG(self) -> ArrayFst:
        return compose(self.C.arrays(), self.LG).arrays()

    @cached_property
    def units_used(self) -> dict[int, Any]:
        """The input labels of CLG, each with what C calls it."""
        names = list(self.C.inputs)
        return {label: names[label] for label in np.unique(self.CLG.arcs["input"]).tolist()}

    @cached_property
    def H(self) -> Transducer:
        return self.hmms_for(self.units_used)

    @cached_property
    def HCLG(self) -> ArrayFst:
        return self._optimized(compose(self.H.arrays(), self.CLG))

    def _optimized(self, fst: Fst) -> ArrayFst:
        fst = algebra.determinize(fst) if self.determinize else fst
        return (algebra.minimize(fst) if self.minimize else fst).arrays()
