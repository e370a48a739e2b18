"""Telling the kinds of source apart by their content, and handing each to its reader."""

import os
import re
from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

from decoder.support.collector import collector_paused
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from decoder.support.text import read_bytes
from graphc.fst.binary import MAGIC
from graphc.grammar.arpa import read_arpa
from graphc.grammar.english import source_file
from graphc.grammar.fsg import fsg_grammar, fsg_span
from graphc.grammar.grammar import Grammar, Kind
from graphc.grammar.jsgf import rule_grammar
from graphc.grammar.jsgf.names import Library
from graphc.grammar.jsgf.parser import parse_file
from graphc.grammar.ngram import NgramModel
from graphc.grammar.openfst.compiled import file_grammar, is_fst_object, object_grammar
from graphc.grammar.openfst.text import is_fst_text, text_grammar
from graphc.grammar.phrases import NoPhrases, is_json_list, phrases_grammar, weighted_lines
from graphc.grammar.slot_tags import filled_tagger
from graphc.grammar.slots import filled_acceptor, slot_name, slot_word, with_slots, without_words
from graphc.grammar.source import Source, source_name
from graphc.grammar.sphinx_lm import is_sphinx_lm, read_sphinx_lm
from graphc.grammar.srgs.document import is_abnf, is_xml
from graphc.grammar.srgs.library import SrgsLibrary

# Any one mark decides, so that a damaged file still reaches the reader that can say what is wrong.
_MARKS = re.compile(
    r"""
      (?P<arpa> ^[ \t]*+ (?: \\data\\ | \\\d+-grams: | ngram [ \t]+ \d+ [ \t]* = ) )
    | (?P<fsg>  ^[ \t]*+ (?: FSG_BEGIN | FSG_END | NUM_STATES | START_STATE ) \b )
    | (?P<jsgf> ^[ \t]*+ (?: \#[ \t]*JSGF | JSGF [ \t]*V?\d | grammar [ \t]+ [^\s;]++ [ \t]* ;
                          | (?:public|import) [ \t]* < | /[/*] )
              | < [^\s<>]++ > \s*+ = )
    """,
    re.VERBOSE | re.MULTILINE | re.IGNORECASE,
)
GRAMMAR_OPTIONS = ("rules", "import_path", "unroll", "slots")  # the compile options that bear on G alone
_DESCRIPTIONS = {"arpa": "an n-gram model", "fsg": "an FSG file", "fst": "an FST", "phrases": "a phrase list"}
_READERS = {"fsg": fsg_grammar, "fst": text_grammar}

# What a slot is filled with, and which slots there are: their names, or each with its filling or None.
Phrases = Grammar | PathLike | Iterable[str | tuple[str, float]] | Mapping[str, float] | None
SlotChoice = Sequence[str] | Mapping[str, Phrases]


def load_grammar(
    source: Grammar | PathLike,
    *,
    rules: Sequence[str] = (),
    import_path: Sequence[PathLike] = (),
    unroll: int | None = None,
    slots: SlotChoice = (),
) -> Grammar:
    """Read JSGF, SRGS, an ARPA or Sphinx binary model, an FSG file, an OpenFst acceptor or a list of phrases.

    The source may also be "en-us", the general English trigram; a `pynini.Fst`; or a `Grammar`, which stays
    as it is. The options are for JSGF and SRGS: the `rules` to activate (by default SRGS's root, or all
    public rules), further folders to search for imports, and how often embedded recursion may nest a rule in
    itself (by default it is refused).

    `slots` names the rules or class words to leave open. Those that come with a filling are replaced by it.
    """
    fillings = named_slots(slots)
    return _filled(_load(source, rules, import_path, unroll, list(fillings)), fillings)


def _load(
    source: Grammar | PathLike,
    rules: Sequence[str],
    import_path: Sequence[PathLike],
    unroll: int | None,
    slots: Sequence[str],
) -> Grammar:
    if is_fst_object(source):
        _refuse_rules(rules, "fst", None)
        return object_grammar(source)
    if not isinstance(source, Grammar):
        _check_is_path(source)
        data = read_bytes(source_file(source))
        if data.startswith(MAGIC):
            _refuse_rules(rules, "fst", source)
            return file_grammar(source, data)
        if is_sphinx_lm(data):
            _refuse_rules(rules, "arpa", source)
            return Grammar(source_name(source), "arpa", read_sphinx_lm(data, source).to_word_graph())
        text = Source.decode(source, data)
        del data  # a language model's is large
        return _read(text, rules, import_path, unroll, slots)
    if rules or import_path or unroll is not None:
        raise GraphcError(
            f"the grammar {source.name} is already loaded; give rules, import_path and unroll when loading it"
        )
    return source


def _check_is_path(source: object) -> None:
    if not isinstance(source, str | os.PathLike):
        raise GraphcError(
            f"a source is a path or a Grammar, not {type(source).__name__}; phrase_list makes a Grammar of "
            "phrases, and parse_grammar of a grammar's text"
        )
    if isinstance(source, str) and re.search(r'\n|^\s*\["|=.*;', source) and not os.path.exists(source):  # noqa: PTH110
        raise GraphcError("this is a grammar's text, not its path; read it with parse_grammar")


def parse_grammar(
    text: str,
    *,
    rules: Sequence[str] = (),
    import_path: Sequence[PathLike] = (),
    unroll: int | None = None,
    slots: SlotChoice = (),
    path: PathLike = "<string>",
) -> Grammar:
    """Like `load_grammar`, from a string. `path` names it in messages, and imports are sought beside it."""
    fillings = named_slots(slots)
    return _filled(_read(Source.of(path, text), rules, import_path, unroll, list(fillings)), fillings)


def named_slots(slots: SlotChoice) -> dict[str, Phrases]:
    if isinstance(slots, Mapping):
        return {slot_name(name): phrases for name, phrases in slots.items()}
    return dict.fromkeys(map(slot_name, [slots] if isinstance(slots, str) else slots))


def load_filling(phrases: Phrases, slot: str) -> Grammar | None:
    """None if there are no phrases, as for a user who has no contacts yet."""
    if phrases is None:
        return None
    is_bare_name = isinstance(phrases, str) and not Path(phrases).suffix
    if is_bare_name and not os.path.exists(source_file(str(phrases))):  # noqa: PTH110
        raise GraphcError(
            f"there is no file {phrases!r} to fill {slot} from; in Python, put phrases in a list"
        )
    try:
        if isinstance(phrases, str) or not isinstance(phrases, Iterable) or is_fst_object(phrases):
            grammar = load_grammar(cast(Grammar, phrases))
        else:
            with collector_paused():
                listed = phrases if isinstance(phrases, Mapping) else map(_as_phrase, phrases)
                grammar = phrases_grammar(Source(slot, weighted_lines(listed)))
    except NoPhrases:
        return None
    if grammar.slots:
        raise GraphcError(f"the filling of {slot} has open slots of its own; fill those when you load it")
    return grammar


def _as_phrase(item: str | tuple[str, float]) -> str | tuple[str, float]:
    """After a weight, "#general" is no comment and "1. FC Köln" no item of a numbered list."""
    return (item, 1.0) if isinstance(item, str) and re.match(r"\s*[#\d\[]", item) else item


def _filled(grammar: Grammar, fillings: Mapping[str, Phrases]) -> Grammar:
    if not fillings:
        return grammar
    grammar = with_slots(grammar, fillings)
    loaded = {
        grammar.slots[name]: found for name, each in fillings.items() if (found := load_filling(each, name))
    }
    if not loaded:
        return grammar
    acceptor = filled_acceptor(grammar.acceptor, {word: G.acceptor for word, G in loaded.items()})
    return replace(
        grammar,
        acceptor=without_words(acceptor, loaded),
        tagger=filled_tagger(grammar.tagger, {word: G.tagger or G.acceptor for word, G in loaded.items()}),
        slots={name: word for name, word in grammar.slots.items() if word not in loaded},
        locations=ChainMap(*(cast(dict, G.locations) for G in (grammar, *loaded.values()))),
    )


def _read(
    source: Source,
    rules: Sequence[str],
    import_path: Sequence[PathLike],
    unroll: int | None,
    slots: Sequence[str],
) -> Grammar:
    kind = kind_of(source)
    _refuse_rules(rules, kind, source.path)
    if kind == "arpa":
        return Grammar(source.name, "arpa", read_arpa(source).to_word_graph())
    source.check_size()
    with collector_paused():
        if kind in _READERS:
            return _READERS[kind](source)
        if kind == "phrases":
            return phrases_grammar(source, slots)
        words = {name: slot_word(name) for name in slots}
        library = (
            SrgsLibrary(source, import_path, words)
            if kind == "srgs"
            else Library(parse_file(source), import_path, words)
        )
        return rule_grammar(library, kind, [rules] if isinstance(rules, str) else rules, unroll)


def _refuse_rules(rules: Sequence[str], kind: Kind, path: PathLike | None) -> None:
    if rules and kind in _DESCRIPTIONS:
        raise GraphcError(f"this is {_DESCRIPTIONS[kind]}, which has no rules to choose from", path)


def read_ngrams(path: PathLike) -> NgramModel | None:
    """An ARPA model or a Sphinx binary one. None for any other kind of source."""
    if (data := read_bytes(source_file(path))).startswith(MAGIC):
        return None
    if is_sphinx_lm(data):
        return read_sphinx_lm(data, path)
    source = Source.decode(path, data)
    del data
    return read_arpa(source) if kind_of(source) == "arpa" else None


def kind_of(source: Source) -> Kind:
    text = source.text
    if is_xml(text) or is_abnf(text):
        return "srgs"
    if is_json_list(text):
        return "phrases"
    if fsg_span(text) and not text.lstrip().upper().startswith("#JSGF"):
        return "fsg"  # whatever the free text around it looks like
    kind: Kind = "phrases"
    for mark in _MARKS.finditer(text):
        if mark["arpa"]:
            return "arpa"
        if mark["fsg"]:
            return "fsg"
        kind = "jsgf"
        if "/" not in mark["jsgf"]:  # a comment alone may be the preamble of another format
            break
    return "fst" if kind == "phrases" and is_fst_text(source) else kind
