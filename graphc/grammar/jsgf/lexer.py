"""JSGF text to tokens. What cannot be read becomes an ERROR token, so that reading goes on."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from decoder.support.text import parse_number


class Token(NamedTuple):
    type: str
    text: str  # without quotes, braces or brackets; for an ERROR, the cause
    offset: int


_HEADER = re.compile(
    r"\s*+\#?[ \t]*JSGF(?:[ \t]*V?[\d.,]+(?:[ \t]+[\w.:-]+){0,2})?[ \t]*(?:;|$)", re.I | re.M
)
_TOKEN = re.compile(
    r"""
    [ \t]*+ (?:
      (?P<WORD>     (?: [^\s;=|*+<>()\[\]{}"“/\\] | \\(?![ \t]*$) )
                    (?>(?: [^\s;=|*+<>()\[\]{}"“/\\]++ | \\(?![ \t]*$) | /(?![/*]) )*) )
    | (?P<OPERATOR> [=|*+()\[\]] )
    | (?P<SKIP>     \s | \\ | //.* | /\*(?s:.*?)\*/ | /[ ]\*.{0,500}?\*/ )
    | (?P<END>      ; )
    | (?P<RULE>     < [^\s<>]++ > )
    | (?P<TAG>      \{ (?>(?: [^}\\]++ | \\(?s:.) )*) \} )
    | (?P<QUOTED>   " (?>(?: [^"\\\n]++ | \\. )*) " | “ [^“”\n]*+ ” )
    | (?P<WEIGHT>   /(?!\*) [^/;|<>]{1,400}+ / )
    | (?P<ERROR>    (?: /\* | \{ ) (?s:.*) | ["“][^;\n]* | < [^\s<>;=]*+ | . )
    | \Z )
    """,
    re.VERBOSE | re.MULTILINE,
)
# Some dialects have '#' comments. They can stand only between statements: inside a rule, #1 is a word.
_BETWEEN_STATEMENTS = re.compile(r"(?>(?:\s++|\#.*|//.*|/\*(?s:.*?)\*/|/[ ]\*.{0,500}?\*/)*)")
_OPERATORS = {
    "=": "EQUALS",
    "|": "BAR",
    "*": "STAR",
    "+": "PLUS",
    "(": "OPEN_GROUP",
    ")": "CLOSE_GROUP",
    "[": "OPEN_OPTION",
    "]": "CLOSE_OPTION",
}
_CAUSES = {
    "/*": "this comment is never closed with */",
    "/": "this weight is not closed; write it as /2/, or put a word that starts with '/' in quotes",
    "{": "this tag is never closed with '}'",
    "}": "this '}' closes no tag; inside a tag, write it as \\}",
    '"': "this quote is not closed on its line",
    "“": "this quote is not closed on its line",
    "<": "this rule name is not closed with '>'; a name cannot be empty or hold spaces",
    ">": "this '>' closes no rule name",
}


def tokenize(text: str) -> Iterator[Token]:
    for found in _matches(text):
        kind = found.lastgroup
        if kind is None or kind == "SKIP":
            continue
        written, offset = found[kind], found.start(kind)
        if kind == "WORD":
            yield Token(kind, written, offset)
        elif kind == "OPERATOR":
            yield Token(_OPERATORS[written], written, offset)
        else:
            yield _unwrap(kind, written, offset)


def _matches(text: str) -> Iterator[re.Match[str]]:
    header = _HEADER.match(text)
    position = header.end() if header else 0
    while position < len(text) and (gap := _BETWEEN_STATEMENTS.match(text, position)):
        for found in _TOKEN.finditer(text, gap.end()):
            yield found
            if found.lastgroup == "END":
                break
        position = found.end()


def weight_value(text: str) -> float | None:
    """Java's float syntax, which allows a suffix as in 8f."""
    value = parse_number(re.sub(r"(?<=[\d.])[fFdD]$", "", text.strip()))
    return value if value is not None and 0 <= value < math.inf else None


def _unwrap(kind: str, written: str, offset: int) -> Token:
    inner = written[1:-1]
    match kind:
        case "TAG":
            return Token(kind, re.sub(r"\\([\\}])", r"\1", inner) if "\\" in inner else inner, offset)
        case "QUOTED":
            if word := " ".join(re.sub(r'\\([\\"])', r"\1", inner).split()):
                return Token(kind, word, offset)
            return Token("ERROR", "these quotes are empty; write <NULL> for no words", offset)
        case "WEIGHT" if weight_value(inner) is None:
            cause = f"the weight /{' '.join(inner.split())[:40]}/ is not a finite number of zero or more"
            return Token("ERROR", cause, offset)
        case "ERROR":
            return Token(kind, _CAUSES.get(written[:2]) or _CAUSES[written[0]], offset)
        case "END":
            return Token(kind, ";", offset)
    return Token(kind, inner, offset)
