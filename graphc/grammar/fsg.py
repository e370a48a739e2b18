"""Sphinx finite-state grammars: numbered states, and transitions with a probability and perhaps a word."""

import math
import re

from decoder.graph.word_graph import EPSILON
from decoder.support.errors import GraphcError, Location, log
from decoder.support.text import parse_number
from graphc.grammar.automaton import Automaton, word_symbols
from graphc.grammar.determinize import optimize
from graphc.grammar.grammar import Grammar
from graphc.grammar.source import MAX_PROBLEMS, GrammarProblems, Source, WordLocations

_SHORT_KEYWORDS = {"N": "NUM_STATES", "S": "START_STATE", "F": "FINAL_STATE", "T": "TRANSITION"}
_REQUIRED = ("FSG_BEGIN", "NUM_STATES", "START_STATE", "FINAL_STATE", "FSG_END")
_ROUNDING = 1e-3  # files written from integer logarithms hold probabilities just over one

# Free text may mention FSG_BEGIN, but only the real one is followed by a line of the grammar.
_BEGIN = re.compile(
    r"^[ \t]*+FSG_BEGIN\b.*+\n(?>(?:[ \t]*+(?:#.*+)?\n)*)[ \t]*+(?:[NSF]|NUM_STATES|\w+_STATE)[ \t]++\d",
    re.I | re.M,
)
_END = re.compile(r"^[ \t]*+FSG_END\b.*", re.I | re.M)
_TRANSITION = re.compile(r"^[ \t]*+T(?:RANSITION)?(?:[ \t]++\d++){2}[ \t]++[\d.]", re.I | re.M)


def fsg_span(text: str) -> range | None:
    """The offsets from FSG_BEGIN to FSG_END, if the text has both. What surrounds them is free text."""
    begin = ("FSG_" in text or "fsg_" in text) and _BEGIN.search(text)
    end = begin and _END.search(text, begin.end())
    return range(begin.start(), end.end()) if begin and end else None


def fsg_grammar(source: Source) -> Grammar:
    reader, problems = _Reader(source), []
    span = fsg_span(source.text) or range(len(source.text))
    _check_surroundings(source, span)
    for offset, line in source.lines():
        fields = line.split()
        if offset in span and fields and not fields[0].startswith("#"):
            try:
                reader.read_line(fields, offset + len(line.rstrip()))
            except GraphcError as error:
                problems.append(source.error(error.cause, offset + line.index(fields[0])))
                if len(problems) == MAX_PROBLEMS:
                    raise GrammarProblems(problems) from None
    for keyword in _REQUIRED:
        if keyword not in reader.keywords:
            hint = "; it may be truncated" if keyword == "FSG_END" else ""
            problems.append(GraphcError(f"this FSG file has no {keyword} line{hint}", source.path))
    if problems:
        raise GrammarProblems(problems)
    acceptor = optimize(reader.automaton, list(reader.words), "this FSG file", Location(source.path))
    return Grammar(reader.name, "fsg", acceptor, None, reader.locations)


def _check_surroundings(source: Source, span: range) -> None:
    if second := _BEGIN.search(source.text, span.stop):
        raise source.error("a second grammar begins after FSG_END; a file holds one", second.start())
    if stray := _TRANSITION.search(source.text, 0, span.start) or _TRANSITION.search(source.text, span.stop):
        log.warning("%s: transitions outside FSG_BEGIN and FSG_END are ignored", source.locate(stray.start()))


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.name = source.name
        self.keywords: set[str] = set()
        self.num_states = math.inf
        self.states: dict[int, int] = {}  # only those in use, whatever number the file declares
        self.automaton = Automaton([[]])
        self.words = word_symbols()
        self.locations = WordLocations()

    def read_line(self, fields: list[str], end_offset: int) -> None:
        keyword = _SHORT_KEYWORDS.get(fields[0].upper(), fields[0].upper())
        if "FSG_END" in self.keywords:
            raise GraphcError("this comes after FSG_END; a file holds one grammar")
        if keyword in self.keywords and keyword not in ("TRANSITION", "FINAL_STATE"):
            raise GraphcError(f"{keyword} is given twice")
        self.keywords.add(keyword)
        comment = next((i for i, field in enumerate(fields) if field.startswith("#") and i != 4), None)
        match keyword, fields[1:comment]:
            case "FSG_BEGIN", name:
                self.name = " ".join(name).strip("<>") or self.name
            case "NUM_STATES", [count]:
                self.num_states = _whole_number(count)
            case "START_STATE", [state]:
                self.automaton.arcs[0].append((EPSILON, 0.0, self._state(state)))
            case "FINAL_STATE", [state]:
                self.automaton.final_cost[self._state(state)] = 0.0
            case "TRANSITION", [origin, target, probability] | [origin, target, probability, "#", _, *_]:
                self._add_transition(origin, target, probability, "")
            case "TRANSITION", [origin, target, probability, word]:
                self._add_transition(origin, target, probability, word)
                self.locations.add(word, self.source, self.source.text.rfind(word, 0, end_offset))
            case "TRANSITION", _:
                raise GraphcError("expected TRANSITION, two states, a probability and at most one word")
            case "NUM_STATES" | "START_STATE" | "FINAL_STATE", _:
                raise GraphcError(f"expected one number after {keyword}")
            case "FSG_END", _:
                pass
            case _:
                raise GraphcError(f"unknown keyword; expected TRANSITION or one of {', '.join(_REQUIRED)}")

    def _add_transition(self, origin: str, target: str, probability: str, word: str) -> None:
        value = parse_number(probability)
        if value is None or not 0 <= value <= 1 + _ROUNDING:
            raise GraphcError(f"'{probability}' is not a probability between 0 and 1")
        arcs, target_state = self.automaton.arcs[self._state(origin)], self._state(target)
        if value:
            arcs.append((self.words[word], max(0.0, -math.log(value)), target_state))

    def _state(self, field: str) -> int:
        number = _whole_number(field)
        if number >= self.num_states:
            raise GraphcError(f"there is no state {number}: NUM_STATES is {self.num_states}, counted from 0")
        if number not in self.states:
            self.states[number] = self.automaton.add_state()
        return self.states[number]


def _whole_number(field: str) -> int:
    if not field.isdecimal() or len(field) > 18:
        raise GraphcError(f"'{field[:40]}' is not a state number")
    return int(field)
