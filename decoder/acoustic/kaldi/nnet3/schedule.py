"""When each layer of a network must run: never twice on one frame, nor on a frame that nothing reads.

Times count the frames of the input. An output is wanted at times 0, `subsampling`, twice that, and so on.
"""

import math
from collections import defaultdict
from typing import NamedTuple

from decoder.acoustic.kaldi.nnet3.layers import FEATURES, require
from decoder.acoustic.kaldi.nnet3.network import Network

_MOST_CONTEXT = 500


class Span(NamedTuple):
    """The times at which the output at time 0 needs a layer. Later outputs go on with the same stride."""

    first: int
    last: int
    stride: int

    def joined(self, other: "Span") -> "Span":
        stride = math.gcd(self.stride, other.stride, self.first - other.first)
        return Span(min(self.first, other.first), max(self.last, other.last), stride)


class Schedule:
    """When each layer must run, and how much of its past must be kept. Streams share one."""

    def __init__(self, network: Network, subsampling: int) -> None:
        self.network, self.subsampling = network, subsampling
        layers = network.layers
        self.spans = {len(layers) - 1: Span(0, 0, subsampling)}  # layers that nothing reads have none
        reads: dict[int, list[Span]] = defaultdict(list)
        self.last_read_by: dict[int, list[int]] = defaultdict(list)
        for index in reversed(range(len(layers))):
            for term in layers[index].input.terms if index in self.spans else ():
                first, last, stride = self.spans[index]
                span = Span(first + term.offset, last + term.offset, stride)
                require(max(-span.first, span.last) <= _MOST_CONTEXT, "its context is absurdly wide")
                if term.layer not in self.spans:
                    self.last_read_by[index].append(term.layer)
                self.spans[term.layer] = span.joined(self.spans.get(term.layer, span))
                reads[term.layer].append(span)
        require(FEATURES in self.spans, "its output does not depend on the audio")
        self.kept = {index: _rows_read_again(span, reads[index]) for index, span in self.spans.items()}

    @property
    def look_ahead(self) -> int:
        return max(0, self.spans[FEATURES].last)

    def times(self, layer: int, done: int, count: int) -> range:
        """At which a layer must run for `count` more outputs, after `done` of them."""
        first, last, stride = self.spans[layer]
        first = (done - 1) * self.subsampling + last + stride if done else first
        return range(first, (done + count - 1) * self.subsampling + last + 1, stride)


def _rows_read_again(span: Span, reads: list[Span]) -> int:
    """How many of a layer's latest rows the next output needs as well."""
    return max([0, *((span.last - read.last - read.stride) // span.stride + 1 for read in reads)])
