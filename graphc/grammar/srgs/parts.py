"""SRGS's expansions in the terms of JSGF's syntax tree. Errors have no place; the parsers give them one."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from decoder.support.errors import GraphcError
from decoder.support.text import parse_number
from graphc.grammar.jsgf.syntax import (
    NULL,
    Expansion,
    Option,
    Reference,
    Repeat,
    Series,
    Tagged,
    Terminal,
    weighted_choice,
)

MAX_REPEATS = 1000
MAX_SIZE = 1_000_000

_RANGE = re.compile(r"\s*([0-9]{1,12})\s*(?:(-)\s*([0-9]{1,12})?\s*)?")


class Part(NamedTuple):
    node: Expansion
    size: int = 1  # in words, references and tags, with repeats written out
    tag: str | None = None  # if the part is a tag and nothing else


NOTHING = Part(Reference(NULL, 0))


def token(text: str, offset: int) -> Part:
    if not (word := " ".join(text.split())):
        raise GraphcError("this token is empty; use the special rule NULL for no words")
    return Part(Terminal(word, offset))


def tag(text: str) -> Part:
    return Part(Tagged(NOTHING.node, text), 1, text)


def series(parts: Sequence[Part]) -> Part:
    """In SRGS a tag stands alone. It is given the words of the part before it, as it would be in JSGF."""
    if len(parts) == 1:
        return parts[0]
    nodes: list[Expansion] = []
    for part in parts:
        nodes.append(Tagged(nodes.pop(), part.tag) if nodes and part.tag is not None else part.node)
    if not nodes:
        return NOTHING
    return Part(nodes[0] if len(nodes) == 1 else Series(nodes), sum(part.size for part in parts))


def choice(alternatives: Sequence[tuple[float, Part]]) -> Part:
    """Each alternative comes after its weight."""
    if not any(weight for weight, _ in alternatives):
        raise GraphcError("all these weights are zero; at least one must be positive")
    if len(alternatives) == 1:
        return alternatives[0][1]
    node = weighted_choice([(weight, part.node) for weight, part in alternatives])
    return Part(node, sum(part.size for _, part in alternatives))


def weight(text: str | None) -> float:
    value = 1.0 if text is None else parse_number(text)
    if value is None or not 0 <= value < float("inf"):
        raise GraphcError(f"the weight '{str(text)[:40]}' is not a finite number of zero or more")
    return value


def repeated(part: Part, times: str, probability: str | None) -> Part:
    """`times` is "3", "1-3" or "1-". Beyond the least number, each further time has the `probability`."""
    least, most = _range(times)
    again = 0.5 if probability is None else parse_number(probability)
    if again is None or not 0 <= again <= 1:
        raise GraphcError(f"the repeat probability '{str(probability)[:40]}' is not a number from 0 to 1")
    if again == 1 and most is None:
        raise GraphcError("with a probability of 1 this repeat never ends; lower it, or give an upper bound")
    if part.tag is not None:  # the standard counts a repeated tag once
        least, most = min(least, 1), 0 if most == 0 else 1
    copies = max(least, 1) if most is None else most
    if copies * part.size > MAX_SIZE:
        raise too_large()

    nodes = [part.node] * least
    if most is None:
        loop = Repeat(part.node, again)
        nodes[-1:] = [loop if least else Option(loop, again)]
    else:
        further: list[Expansion] = []
        for _ in range(most - least):  # nested, as in [a [a]], so that each count has just one parse
            further = [Option(Series([part.node, *further]), again)]
        nodes += further
    return Part(Series(nodes), copies * part.size) if nodes else NOTHING


def too_large() -> GraphcError:
    return GraphcError(
        f"with its repeats written out, this grammar is longer than the limit of {MAX_SIZE:,} words; "
        "repeat fewer times, or leave the upper bound open, as in 1-"
    )


def _range(times: str) -> tuple[int, int | None]:
    if not (found := _RANGE.fullmatch(times)):
        raise GraphcError(f"a repeat is written as 3, 1-3 or 1-, not '{times[:40]}'")
    least = int(found[1])
    most = int(found[3] or least)
    if most < least:
        raise GraphcError(f"this repeat runs from {least} down to {most}; put the smaller number first")
    if most > MAX_REPEATS:
        cause = f"{most:,} repeats are more than the limit of {MAX_REPEATS:,}"
        raise GraphcError(f"{cause}; leave the upper bound open, as in 1-")
    return least, None if found[2] and not found[3] else most
