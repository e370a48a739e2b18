"""Descriptors, which say what a node reads, as in `Append(Offset(input, -1), input)`."""

import math
import re
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from decoder.acoustic.kaldi.nnet3.layers import LayerList, Signal, checked_width, require
from decoder.support.errors import GraphcError

_TOKEN = re.compile(r"[(),]|[^\s(),]+")
_DEEPEST = 20


class Descriptor(NamedTuple):
    """A function with its arguments. With none, it is a node's name or a number."""

    name: str
    arguments: tuple["Descriptor", ...] = ()

    def leaves(self) -> Iterator[str]:
        if not self.arguments:
            yield self.name
        for argument in self.arguments[: 1 if self.name == "ReplaceIndex" else None]:
            yield from argument.leaves()


def parse_descriptor(text: str) -> Descriptor:
    unread = ["", *reversed(_TOKEN.findall(text))]
    problem = f"cannot read the descriptor {text[:60]!r}"

    def parse(depth: int) -> Descriptor:
        require(depth < _DEEPEST and unread[-1] not in ("", "(", ")", ","), problem)
        name, arguments = unread.pop(), list[Descriptor]()
        while unread[-1] == ("," if arguments else "("):
            unread.pop()
            arguments.append(parse(depth + 1))
        require(not arguments or unread.pop() == ")", problem)
        return Descriptor(name, tuple(arguments))

    descriptor = parse(0)
    require(unread == [""], problem)
    return descriptor


def signal_of(descriptor: Descriptor, nodes: Mapping[str, Signal], layers: LayerList) -> Signal:
    """`nodes` has the signal of every node that the descriptor names."""

    def of(part: Descriptor) -> Signal:
        return signal_of(part, nodes, layers)

    match descriptor:
        case name, ():
            require(name in nodes, f"there is no node {name[:40]!r}")
            return nodes[name]
        case "Append", parts:
            return Signal.joined([of(part) for part in parts])
        case "Sum", parts:
            return reduce(Signal.plus, map(of, parts))
        case "Offset", (part, frames) | (part, frames, ("0", ())):
            return of(part).later(int(_number(frames)))
        case "Scale", (factor, part):
            return of(part).scaled(_number(factor))
        case "Const", (value, width):
            return Signal((), np.full(checked_width(int(_number(width))), _number(value), np.float32))
        case "IfDefined", (part,):  # with no recurrence and padded input, it always is
            return of(part)
        case "ReplaceIndex" | "Round", (part, *_) if not layers.follows_audio(signal := of(part)):
            return signal  # these hold an i-vector still for a while, and ours comes like that
    raise GraphcError(
        f"the network uses the descriptor {descriptor.name[:40]} in a way that is not supported"
    )


def _number(descriptor: Descriptor) -> float:
    try:
        number = float(descriptor.name)
    except ValueError:
        number = math.nan
    require(abs(number) < 1e9, f"{descriptor.name[:40]!r} stands where a number should")
    return number
