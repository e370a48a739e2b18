"""The plainest grammars: a list of phrases, and a loop over words."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Real
from pathlib import Path

from decoder.graph.word_graph import GARBAGE, WordGraph
from decoder.support.errors import GraphcError, Location
from decoder.support.text import clean_text
from graphc.grammar.automaton import MAX_ARCS, Automaton, word_symbols
from graphc.grammar.determinize import optimize
from graphc.grammar.grammar import Grammar
from graphc.grammar.slots import slot_name, slot_word, with_slots
from graphc.grammar.source import MAX_PROBLEMS, GrammarProblems, Source, WordLocations

PHONE_LOOP = "phone-loop"  # a source that needs no file: any of the model's phones in any order

# Sentence markers, and fillers such as [NOISE], are the only brackets that are not grammar syntax.
_SENTENCE_MARKER = re.compile(r"</?s>", re.IGNORECASE)
_GARBAGE = re.compile(rf"(?i:\[unk\])|{GARBAGE}")  # the first is Vosk's spelling
_SYNTAX = re.compile(
    rf"(?<![\w\]>])(?:{_GARBAGE.pattern})(?![\w\[<])|(?<!\S)\[[A-Z_]+\](?!\S)"
    r"|(?P<operator>[|=<>{}\[\]\\]|(?<=\S)\*|\)\+)"
)
_PLAIN, _PLAIN_WORD = re.compile(r"\w[\w ]*"), re.compile(r"\w+")  # no mark means anything in such a line
_BULLET = re.compile(r"\s*(?:[*•]|\d+[.)])\s+(?=\S)")
_WEIGHT = re.compile(r"\s*+/\s*+([-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?)\s*+/")  # as in JSGF
_SINGLE_QUOTES = re.compile(r"(?<![\w'])'(\w[^\n]{0,200}?)'(?!\w)|‘([^‘\n]{1,200}?)’(?!\w)")
_JSON_LIST = re.compile(r"""\s*+\[\s*+(?:["'“\[{]|\]\s*+\Z)""")
_JSON_STRING = re.compile(r'"(?>(?:[^"\\]++|\\.)*)"?', re.DOTALL)
_TOKEN = re.compile(
    r"[$£€¥]\d[\d,.]* (?i:thousand|million|billion|trillion)\b|"  # one word, as it is not read in its order
    r"(?:[^\s,;!?¡¿\"“”„«»‹›()…—–。、，！？；।؟،.-]|(?<=\d),(?=\d)|(?<!\.)\.(?!\.)|(?<!-)-(?!-))+"
)
_THRESHOLD = re.compile(
    r"(?<!\d)/[ \t]*+(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?[ \t]*+/[ \t]*+$", re.MULTILINE
)
_INITIALS = re.compile(r"(?:[^\W\d]\.){2,}")


class KeywordList(GraphcError):
    """A phrase list with PocketSphinx's thresholds, such as /1e-20/. `plain` is the list without them."""

    plain: Source


class NoPhrases(GraphcError):
    """A list is empty, which only a slot's may be."""


def phrase_list(phrases: Iterable[str | tuple[str, float]], *, slots: Sequence[str] = ()) -> Grammar:
    """Accept exactly these phrases, all equally likely unless they are pairs of a phrase and a weight."""
    names = [slot_name(name) for name in ([slots] if isinstance(slots, str) else slots)]
    if isinstance(phrases, str) and is_json_list(phrases):
        source = Source.of("phrases", phrases)
    else:
        source = Source("phrases", weighted_lines([phrases] if isinstance(phrases, str) else list(phrases)))
    return with_slots(phrases_grammar(source, names), names)


def weighted_lines(phrases: Iterable[str | tuple[str, float]] | Mapping[str, float]) -> str:
    """As they would be written in a file."""
    lines = []
    for item in phrases.items() if isinstance(phrases, Mapping) else phrases:
        match item:
            case str():
                lines.append(item)
            case (str(phrase), Real() as weight) if math.isfinite(weight):
                lines.append(f"/{float(weight)}/ {phrase}")
            case _:
                raise GraphcError(f"{item!r} is neither a phrase nor a phrase with a finite weight")
    return "\n".join(" ".join(clean_text(line).split()) for line in lines)


def is_phone_loop(source: object) -> bool:
    """A file of that name comes first."""
    return isinstance(source, str) and source == PHONE_LOOP and not Path(PHONE_LOOP).exists()


def word_loop(words: Iterable[str]) -> Grammar:
    """Accept any sequence of these words, even none. Each word, and the end, is equally likely."""
    listed = filter(None, words.split() if isinstance(words, str) else words)
    labels = ["", *dict.fromkeys(GARBAGE if _GARBAGE.fullmatch(word) else word for word in listed)]
    if len(labels) == 1:
        raise GraphcError("a loop needs at least one word")
    cost, start = math.log(len(labels)), [0] * (len(labels) - 1)
    acceptor = WordGraph.from_arcs(labels, start, range(1, len(labels)), start, [cost] * len(start), [cost])
    return Grammar("loop", "loop", acceptor)


def phrases_grammar(source: Source, slots: Sequence[str] = ()) -> Grammar:
    locations, problems = WordLocations(), []
    phrases: dict[tuple[str, ...], float] = {}
    classes = {slot_word(name).casefold(): slot_word(name) for name in slots}
    slot = re.compile("|".join(map(re.escape, classes.values())) or "(?!)", re.IGNORECASE)
    is_json = is_json_list(source.text)

    def add(offset: int, words: list[tuple[int, str]], weight: float) -> None:
        phrase = tuple([word for _, word in words])
        phrases[phrase] = max(weight, phrases.get(phrase, 0.0))
        for column, word in words:
            locations.add(word, source, offset + column)

    for offset, line in _json_phrases(source) if is_json else _listed_phrases(source):
        if _PLAIN.fullmatch(line):  # as nearly all are in a long list
            add(offset, [(word.start(), word[0]) for word in _PLAIN_WORD.finditer(line)], 1.0)
            continue
        if not is_json and (threshold := _THRESHOLD.search(line)):
            cause = "this is a PocketSphinx keyword list; look for its phrases with `graphc spot`"
            error = KeywordList(cause, source.locate(offset + threshold.start()))
            error.plain = Source(source.path, _THRESHOLD.sub(_blank, source.text))
            raise error
        line, weight = _SENTENCE_MARKER.sub(_blank, line), 1.0
        if written := _WEIGHT.match(line):
            line, weight = _blank(written) + line[written.end() :], float(written[1])
            if not 0 <= weight < math.inf:
                raise source.error("a weight must be a finite number from 0 up", offset + written.start(1))
        operators = (found for found in _SYNTAX.finditer(slot.sub(_blank, line)) if found["operator"])
        if syntax := next(operators, None):
            reason = "is a JSON list" if is_json else "has no JSGF header or rule"
            cause = (
                f"'{syntax[0]}' cannot be part of a phrase. This file was read as a phrase list, as it "
                f"{reason}; a rule looks like: public <answer> = yes | no;"
            )
            if named := re.compile(r"\[([\w.-]+)\]").match(line, syntax.start()):
                cause += f" If {named[0]} is a slot, give --slot {named[1]}"
            problems.append(source.error(cause, offset + syntax.start()))
            if len(problems) == MAX_PROBLEMS:
                break
        elif weight and (words := spoken_words(line)):
            words = [(column, GARBAGE if _GARBAGE.fullmatch(word) else word) for column, word in words]
            add(offset, [(column, classes.get(word.casefold(), word)) for column, word in words], weight)
    if problems:
        raise GrammarProblems(problems)
    if not phrases:
        raise NoPhrases("this is empty: it has no rule, n-gram or phrase", source.path)
    if sum(map(len, phrases)) > MAX_ARCS:
        raise GraphcError(f"this phrase list is longer than the limit of {MAX_ARCS:,} words", source.path)
    return Grammar(source.name, "phrases", _acceptor(phrases, Location(source.path)), None, locations)


def is_json_list(text: str) -> bool:
    return bool(_JSON_LIST.match(text))


def _listed_phrases(source: Source) -> Iterator[tuple[int, str]]:
    """Each phrase after its offset."""
    for offset, line in source.lines():
        if not line.lstrip().startswith("#"):
            start = bullet.end() if (bullet := _BULLET.match(line)) else 0
            yield offset + start, line[start:]


def _json_phrases(source: Source) -> Iterator[tuple[int, str]]:
    example = 'write it as ["turn on the light", "stop", "[unk]"]'
    between_strings = _JSON_STRING.sub(_blank, source.text).replace("[", " ", 1)
    if stray := re.search(r"[^\s,\]]", between_strings):
        raise source.error(f"this JSON list may hold only phrases in double quotes; {example}", stray.start())
    try:
        phrases = json.loads(re.sub(r",(?=\s*+\]\s*+\Z)", " ", source.text), strict=False)
    except json.JSONDecodeError as error:
        raise source.error(f"this is not valid JSON ({error.msg}); {example}", error.pos) from None
    for written, phrase in zip(_JSON_STRING.finditer(source.text), phrases, strict=True):
        if re.search("[\0-\x08\ud800-\udfff]", phrase):
            raise source.error("an escape in this phrase stands for no character of text", written.start())
        yield written.start() + 1, clean_text(phrase)


def spoken_words(line: str) -> list[tuple[int, str]]:
    """The words of a typed sentence, each after its offset, without the punctuation around them."""
    if "'" in line or "’" in line:
        line = _SINGLE_QUOTES.sub(lambda quoted: f" {quoted[1] or quoted[2]} ", line).replace("’", "'")
    words: list[tuple[int, str]] = []
    for token in _TOKEN.finditer(line):
        word = token[0] if _INITIALS.fullmatch(token[0]) else token[0].rstrip(".:")
        if word.strip("-'‘/*•") or (word == "*" and words):  # the key, as in "press *"
            words.append((token.start(), word))
    return words


def _blank(found: re.Match[str]) -> str:
    return " " * len(found[0])


def _acceptor(phrases: Mapping[tuple[str, ...], float], where: Location) -> WordGraph:
    symbols, end = word_symbols(), 1
    automaton = Automaton([[], []], {end: 0.0})
    largest = max(phrases.values())
    log_total = math.log(largest) + math.log(math.fsum(weight / largest for weight in phrases.values()))
    for phrase, weight in phrases.items():
        state, cost = 0, log_total - math.log(weight)
        for position, word in enumerate(phrase, 1):
            target = end if position == len(phrase) else automaton.add_state()
            automaton.arcs[state].append((symbols[word], cost, target))
            state, cost = target, 0.0
    return optimize(automaton, list(symbols), "this phrase list", where)
