"""One result from those of a long recording's utterances."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from decoder.recognition.result import Result
from decoder.search.words import Hypothesis


def join_results(parts: Sequence[Result], nbest: int) -> Result:
    """Utterances that matched nothing are left out."""
    parts = [part for part in parts if part.status == "ok"]
    if not parts:
        return Result(status="no_match")
    joined = Result(
        words=tuple(word for part in parts for word in part.words), cost=sum(p.cost or 0 for p in parts)
    )
    joined = replace(joined, garbage=tuple(span for part in parts for span in part.garbage))
    if parts[0].confidence is not None:
        joined = replace(joined, confidence=math.prod(part.confidence or 0 for part in parts))
    if lattices := [part.lattice for part in parts if part.lattice]:
        joined = replace(joined, lattice=lattices[0].followed_by(*lattices[1:]))
    best = [(0.0, "")]
    for part in parts:
        longer = [
            (cost + then.cost, f"{text} {then.text}".strip())
            for (cost, text), then in product(best, part.nbest)
        ]
        distinct = {text: cost for cost, text in sorted(longer, reverse=True)}
        best = heapq.nsmallest(nbest, ((cost, text) for text, cost in distinct.items()))
    return replace(joined, nbest=tuple(Hypothesis(text, cost) for cost, text in best))
