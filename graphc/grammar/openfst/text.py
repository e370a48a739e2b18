"""OpenFst's text form: a line for each arc, as in "0 1 hello 0.7", and one for each final state."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from decoder.graph.records import FST_ARC
from decoder.support.errors import GraphcError, Location
from decoder.support.text import parse_number
from graphc.fst.arrays import ArrayFst
from graphc.grammar.automaton import Symbols
from graphc.grammar.grammar import Grammar
from graphc.grammar.openfst.acceptor import acceptor_grammar
from graphc.grammar.openfst.symbols import is_label, names_of, read_symbols, table_beside
from graphc.grammar.source import Source, WordLocations

_ARC = re.compile(r"\s*[0-9]+\s+[0-9]+(?:\s+\S+){1,3}\s*")
_FINAL = re.compile(r"\s*[0-9]+(?:\s+[-+.\d]\S*|\s+Infinity)?\s*")
_FST_NAME = re.compile(r"\.(?:fst|att)(?:\.|$)|^G\.", re.I)
_LINES_SAMPLED, _MOST_LOCATED = 200, 100_000


def is_fst_text(source: Source) -> bool:
    """Most lines decide, so that a damaged file is not read as phrases.

    Lines of numbers alone could be phrases to be read aloud, so those need a further sign.
    """
    lines = [line[0] for line in islice(re.finditer(r"\S.*", source.text), _LINES_SAMPLED)]
    arcs = [line.split() for line in lines if _ARC.fullmatch(line)]
    finals = [line.split() for line in lines if _FINAL.fullmatch(line)]
    if not arcs or not lines[0][0].isdigit() or 2 * (len(arcs) + len(finals)) <= len(lines):
        return False
    if _FST_NAME.search(Path(source.path).name) or "\t" in lines[0].strip():
        return True
    if all(is_label(arc[2]) for arc in arcs):
        return bool(finals) and table_beside(source.path) is not None
    states = {state for arc in arcs for state in arc[:2]}
    return arcs[0][0] == "0" or any(final[0] in states for final in finals) or len(arcs) == _LINES_SAMPLED


def text_grammar(source: Source) -> Grammar:
    lines = [(offset, line, fields) for offset, line in source.lines() if (fields := line.split())]
    num_labels = 2 if _has_two_labels([fields for *_, fields in lines]) else 1
    states, labels, locations = Symbols(), Symbols(), WordLocations()
    sources, arcs, final_costs = [], [], {}
    for offset, line, fields in lines:
        try:
            if len(fields) <= 2:
                final_costs[states[_state(fields[0])]] = _cost(fields[1:])
                continue
            if not 2 + num_labels <= len(fields) <= 3 + num_labels:
                wanted = "two labels" if num_labels == 2 else "a label"
                raise GraphcError(f"expected two states, {wanted} and perhaps a cost, as on the other lines")
            sources.append(states[_state(fields[0])])
            sides = labels[fields[2]], labels[fields[1 + num_labels]]
            arcs.append((*sides, _cost(fields[2 + num_labels :]), states[_state(fields[1])]))
            if len(arcs) < _MOST_LOCATED:
                locations.add(fields[2], source, offset + len(line) - len(line.split(None, 2)[2]))
        except GraphcError as error:
            raise source.error(f"{error.cause} (this file was read as an FST in text)", offset) from None
    final_cost = np.full(len(states), np.inf)
    final_cost[list(final_costs)] = list(final_costs.values())
    fst = ArrayFst.from_arcs(0, np.array(sources, int), np.array(arcs, FST_ARC), final_cost)
    names = dict(enumerate(_words(list(labels), source)))
    grammar = acceptor_grammar(fst, names, source.name.removesuffix(".fst"), Location(source.path))
    return replace(grammar, locations=locations)


def _has_two_labels(lines: Sequence[Sequence[str]]) -> bool:
    """Whether arcs are written as a transducer's. A fourth field may be a second label, or a cost."""
    widths = {len(fields) for fields in lines}
    return 3 not in widths and (
        5 in widths
        or all(each[2] == each[3] or parse_number(each[3]) is None for each in lines if len(each) == 4)
    )


def _words(labels: list[str], source: Source) -> list[str]:
    """The labels themselves, unless all are numbers."""
    if not all(map(is_label, labels)):
        return labels
    if not (table := table_beside(source.path)):
        cause = "the labels of this FST are numbers; put its words.txt beside it, or use words as labels"
        raise GraphcError(cause, source.path)
    numbers = [int(label) for label in labels]
    names = names_of(np.array(numbers), read_symbols(table), table, Location(source.path))
    return [names[number] for number in numbers]


def _state(field: str) -> str:
    if not is_label(field):
        raise GraphcError(f"'{field[:40]}' is not a state number")
    return str(int(field))


def _cost(fields: Sequence[str]) -> float:
    cost = parse_number(fields[0]) if fields else 0.0
    if cost is None or not (abs(cost) < 1e38 or cost == math.inf):
        raise GraphcError(f"'{fields[0][:40]}' is not a cost")
    return cost
