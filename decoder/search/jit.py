"""The decorators of `decoder.jit`, without reference counting.

Searches hand whole tuples of arrays to their steps, for every token or node, and counting the
references would take longer than the work. The price is that they cannot allocate.
"""

from typing import Any, cast

from numpy import float32

from decoder import jit
from decoder.graph import LARGEST_COST
from decoder.jit import Function

INFINITY = float32("inf")
UNLIMITED = float32(LARGEST_COST)  # a beam that prunes only the impossible; being finite, it makes no NaN


def kernel(function: Function) -> Function:
    return _uncounted(jit.kernel(function))


def inline(function: Function) -> Function:
    return _uncounted(jit.inline(function))


def _uncounted(dispatcher: Function) -> Function:
    getattr(cast(Any, dispatcher), "targetoptions", {})["_nrt"] = False
    return dispatcher


@inline
def lesser(one: float32, other: float32) -> float32:
    """`min` in one instruction."""
    return one if one < other else other
