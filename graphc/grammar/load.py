"""Telling the kinds of source apart by their content, and handing each to its reader."""

import gc
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from graphc.grammar.arpa import arpa_grammar
from graphc.grammar.fsg import fsg_grammar, fsg_span
from graphc.grammar.grammar import Grammar, Kind
from graphc.grammar.jsgf import jsgf_grammar
from graphc.grammar.phrases import phrases_grammar
from graphc.grammar.source import Source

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
GRAMMAR_OPTIONS = ("rules", "import_path", "unroll")  # the compile options that bear on G alone
_DESCRIPTIONS = {"arpa": "an ARPA model", "fsg": "an FSG file", "phrases": "a phrase list"}


def load_grammar(
    source: Grammar | PathLike,
    *,
    rules: Sequence[str] = (),
    import_path: Sequence[PathLike] = (),
    unroll: int | None = None,
) -> Grammar:
    """Read a JSGF grammar, an ARPA model, a Sphinx FSG file or a phrase list. A `Grammar` stays as it is.

    The options are for JSGF: the public `rules` to activate (by default all), further folders to search
    for imports, and how often embedded recursion may nest a rule in itself (by default it is refused).
    """
    if not isinstance(source, Grammar):
        return _read(Source.read(source), rules, import_path, unroll)
    if rules or import_path or unroll is not None:
        raise GraphcError(
            f"the grammar {source.name} is already loaded; give rules, import_path and unroll when loading it"
        )
    return source


def parse_grammar(
    text: str,
    *,
    rules: Sequence[str] = (),
    import_path: Sequence[PathLike] = (),
    unroll: int | None = None,
    path: PathLike = "<string>",
) -> Grammar:
    """Like `load_grammar`, from a string. `path` names it in messages, and imports are sought beside it."""
    return _read(Source.of(path, text), rules, import_path, unroll)


def _read(
    source: Source, rules: Sequence[str], import_path: Sequence[PathLike], unroll: int | None
) -> Grammar:
    kind = kind_of(source.text)
    if rules and kind != "jsgf":
        raise GraphcError(f"this is {_DESCRIPTIONS[kind]}, which has no rules to choose from", source.path)
    if kind == "arpa":
        return arpa_grammar(source)
    source.check_size()
    with _collector_paused():
        if kind == "jsgf":
            return jsgf_grammar(source, [rules] if isinstance(rules, str) else rules, import_path, unroll)
        return fsg_grammar(source) if kind == "fsg" else phrases_grammar(source)


def kind_of(text: str) -> Kind:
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
    return kind


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Readers make many small objects and no cycles; looking for cycles would double their time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
