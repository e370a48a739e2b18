"""A network as we run it: few layers, each of which does real work.

Most nodes of a Kaldi network only shift time, pick or join columns, scale or add. Those are not run. They
are gathered in a `Signal`, which the next matrix absorbs. That is how batch norms are folded.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from decoder.support.errors import GraphcError

MOST_COLUMNS = 1 << 16
_MOST_TERMS = 256

Operation = Callable[[np.ndarray], np.ndarray]  # from rows to as many rows; it leaves its argument as it is


class Term(NamedTuple):
    """Some columns of a layer's output, `offset` frames later, each times its `scale`."""

    layer: int
    offset: int
    source: int  # the first of the layer's columns
    target: int  # the column of the signal at which they go
    scale: np.ndarray

    @property
    def sources(self) -> slice:
        return slice(self.source, self.source + len(self.scale))

    @property
    def targets(self) -> slice:
        return slice(self.target, self.target + len(self.scale))


@dataclass(frozen=True, eq=False)
class Signal:
    """A row of numbers for each frame: the sum of `terms`, plus `bias`."""

    terms: tuple[Term, ...]
    bias: np.ndarray

    def __post_init__(self) -> None:
        require(len(self.terms) <= _MOST_TERMS, "a node has too many inputs")

    @classmethod
    def of_layer(cls, layer: int, width: int) -> "Signal":
        ones = np.ones(checked_width(width), np.float32)
        return cls((Term(layer, 0, 0, 0, ones),), np.zeros_like(ones))

    @classmethod
    def joined(cls, parts: Sequence["Signal"]) -> "Signal":
        """Side by side."""
        checked_width(sum(part.width for part in parts))
        terms: list[Term] = []
        start = 0
        for part in parts:
            terms += [term._replace(target=start + term.target) for term in part.terms]
            start += part.width
        return cls(tuple(terms), np.concatenate([part.bias for part in parts]))

    @property
    def width(self) -> int:
        return len(self.bias)

    @property
    def is_concatenation(self) -> bool:
        """Whether each column comes from exactly one term, and the terms are in order."""
        ends = [0, *(term.targets.stop for term in self.terms)]
        return ends == [*(term.target for term in self.terms), self.width]

    def later(self, frames: int) -> "Signal":
        return replace(self, terms=tuple(term._replace(offset=term.offset + frames) for term in self.terms))

    def plus(self, other: "Signal") -> "Signal":
        require(self.width == other.width, "the parts of a Sum differ in width")
        return Signal(self.terms + other.terms, self.bias + other.bias)

    def scaled(self, scale: np.ndarray | float, bias: np.ndarray | float = 0.0) -> "Signal":
        """Times `scale`, plus `bias`. A short vector is repeated, as for the filters of a convolution."""
        factors, shifts = self._for_each_column(scale), self._for_each_column(bias)
        terms = (term._replace(scale=term.scale * factors[term.targets]) for term in self.terms)
        return Signal(tuple(terms), self.bias * factors + shifts)

    def columns(self, first: int, count: int) -> "Signal":
        require(0 <= first < first + count <= self.width, "a range of columns lies outside its node")
        terms = []
        for term in self.terms:
            start, stop = max(first, term.target), min(first + count, term.targets.stop)
            if start < stop:
                skipped = start - term.target
                scale = term.scale[skipped : skipped + stop - start]
                terms.append(term._replace(source=term.source + skipped, target=start - first, scale=scale))
        return Signal(tuple(terms), self.bias[first : first + count])

    def _for_each_column(self, values: np.ndarray | float) -> np.ndarray:
        block = np.atleast_1d(values).astype(np.float32)
        require(
            len(block) and self.width % len(block) == 0, "a component does not fit the width of its input"
        )
        return np.tile(block, self.width // len(block))


class Layer(NamedTuple):
    input: Signal
    operation: Operation | None  # None passes the input on
    width: int  # of its output


@dataclass(frozen=True, eq=False)
class Product:
    """The operation that takes nearly all the time. Its input is a concatenation, with no scales or bias."""

    weights: np.ndarray  # [inputs, outputs]

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        return rows @ self.weights


FEATURES, IVECTOR = 0, 1  # the first two layers are the network's inputs


class LayerList:
    """It grows as a network is read. Each layer follows those that it reads."""

    def __init__(self) -> None:
        unused = Layer(Signal((), np.empty(0, np.float32)), None, 0)
        self.layers, self._follows_audio = [unused, unused], [True, False]

    def input(self, layer: int, width: int) -> Signal:
        """That of `FEATURES` or `IVECTOR`."""
        self.layers[layer] = self.layers[layer]._replace(width=width)
        return Signal.of_layer(layer, width)

    def follows_audio(self, signal: Signal) -> bool:
        """If not, it depends on the i-vector alone."""
        return any(self._follows_audio[term.layer] for term in signal.terms)

    def apply(self, operation: Operation | None, signal: Signal, width: int) -> Signal:
        """Add a layer whose output has this width."""
        self.layers.append(Layer(signal, operation, width))
        self._follows_audio.append(self.follows_audio(signal))
        return Signal.of_layer(len(self.layers) - 1, width)

    def settled(self, signal: Signal) -> Signal:
        """A sum gets a layer of its own, so that all who read it share the work. Its bias can still wait."""
        if signal.is_concatenation:
            return signal
        unbiased = replace(signal, bias=np.zeros_like(signal.bias))
        return replace(self.apply(None, unbiased, signal.width), bias=signal.bias)

    def multiply(self, signal: Signal, weights: np.ndarray) -> Signal:
        """`weights @ signal`. The signal's scales move into the weights, and its bias into the result."""
        require(weights.shape[1] == signal.width, "a matrix does not fit the width of its input")
        signal = self.settled(signal)
        scales = np.concatenate([term.scale for term in signal.terms])
        terms = tuple(term._replace(scale=np.ones_like(term.scale)) for term in signal.terms)
        product = Product(np.ascontiguousarray((weights * scales).T))
        result = self.apply(product, Signal(terms, np.zeros_like(signal.bias)), len(weights))
        return replace(result, bias=weights @ signal.bias)


def checked_width(width: int) -> int:
    require(0 < width <= MOST_COLUMNS, f"a node has {width:,} columns")
    return width


def require(condition: object, problem: str) -> None:
    if not condition:
        raise GraphcError(f"the network is inconsistent: {problem}")
