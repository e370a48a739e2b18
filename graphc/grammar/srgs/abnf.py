"""The ABNF form of SRGS, parsed one statement at a time, so that one mistake does not hide the next."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from decoder.support.errors import GraphcError
from graphc.grammar.jsgf.expansions import MAX_NESTING
from graphc.grammar.jsgf.syntax import Reference, Rule
from graphc.grammar.source import Source
from graphc.grammar.srgs import parts
from graphc.grammar.srgs.document import Document, rule_at
from graphc.grammar.srgs.parts import Part

_GAP = r"(?>(?:\s++|//.*+|/\*(?s:.*?)\*/)*)"
_TAG = r"\{!\{(?s:.*?)\}!\}|\{(?!!\{)[^}]*+\}"
_STRING = r"""(?:"[^"]*+"|'[^']*+')"""
_MEDIA_TYPE = r"(?:~<[^<>]*+>)?"
_NAME = r"[^\W\d][\w.-]*+"

_SKIP = re.compile(rf"(?>(?:{_GAP};)*){_GAP}")
_HEADER = re.compile(r"\#[ \t]*ABNF\b[ \t]*(?P<version>[\d.]*)[ \t\w.:-]*;?", re.I)
_DECLARATION = re.compile(
    rf"""(?: language \b {_GAP} [\w-]++
           | mode \b {_GAP} (?P<mode> \w++ )
           | root {_GAP} \$ (?P<root> {_NAME} )
           | tag-format {_GAP} <[^<>]*+>
           | base {_GAP} < (?P<base> [^<>]*+ ) >
           | lexicon {_GAP} (?P<lexicon> <[^<>]*+> ) {_MEDIA_TYPE}
           | (?: meta | http-equiv ) {_GAP} (?P<key> {_STRING} ) {_GAP} is {_GAP} (?P<value> {_STRING} )
           | (?> {_TAG} )
         ) {_GAP} ;""",
    re.VERBOSE,
)
_RULE_HEAD = re.compile(rf"(?:(?P<scope>public|private){_GAP})?(?P<name>\${_NAME}){_GAP}=")
_TOKEN = re.compile(
    rf"""{_GAP} (?:
      (?P<word>     [^\s;=|*+?<>()\[\]{{}}"/$!]++ )
    | (?P<mark>     [;|()\[\]] | \Z )
    | (?P<rule>     \$ {_NAME} )
    | (?P<address>  \$ < [^<>]*+ > ) {_MEDIA_TYPE}
    | (?P<quoted>   " [^"]*+ " )
    | (?P<tag>      {_TAG} )
    | (?P<repeat>   < (?P<times> [^<>/;]*+ ) (?: / (?P<probability> [^<>/;]*+ ) / \s*+ )? > )
    | (?P<weight>   / (?!\*) [^/;|]{{1,400}}+ / )
    | (?P<language> ! {_GAP} [A-Za-z][\w-]*+ )
    | (?P<error>    (?: /\* | \{{ ) (?s:.*) | . ) )""",
    re.VERBOSE,
)
_CLOSER = {"(": ")", "[": "]", "=": ";"}
_CAUSES = {
    "/*": "this comment is never closed with */",
    "/": "this weight is not closed; write it as /2/, or put a word with '/' in quotes",
    "{": "this tag is never closed",
    "}": "this '}' closes no tag; a tag that holds '}' is written {!{ ... }!}",
    '"': "this quote is never closed",
    "*": "ABNF has no '*'; write <0-> to repeat any number of times",
    "+": "ABNF has no '+'; write <1-> to repeat once or more",
    "?": "ABNF has no '?'; write [ ] around what is optional",
    "=": "a second '='; is the ';' before this rule missing?",
    "$": "a rule's name must follow '$'; put a price in quotes, as in \"$5\"",
    "<": "a repeat is written <3>, <1-3>, <1-> or <0-1 /0.6/>",
}


def parse_abnf(source: Source) -> Document:
    """What is wrong goes into the result's `problems`."""
    document, text = Document(source, source.name), source.text
    position = _after_gap(text, 0)
    if header := _HEADER.match(text, position):
        if header["version"] not in ("", "1", "1.0"):
            document.report(source.error("only version 1.0 of SRGS can be read", header.start("version")))
        position = header.end()
    while (position := _after_gap(text, position)) < len(text):
        declaration, head = _DECLARATION.match(text, position), _RULE_HEAD.match(text, position)
        tokens = [] if declaration else list(_statement(text, head.end() if head else position))
        try:
            if declaration:
                _declare(document, declaration)
            elif head:
                rule = document.begin_rule(head["name"][1:], head["scope"] or "private", head.start("name"))
                document.end_rule(rule, _Body(rule, head.end() - 1).parse(tokens))
            else:
                unclosed = text.startswith("/*", position)
                cause = "expected a declaration, as in: root $answer; or a rule, as in: $answer = yes | no;"
                raise source.error(_CAUSES["/*"] if unclosed else cause, position)
        except GraphcError as error:
            document.report(error)
        position = (declaration or tokens[-1]).end()
    return document


def _after_gap(text: str, position: int) -> int:
    return gap.end() if (gap := _SKIP.match(text, position)) else position


def _statement(text: str, position: int) -> Iterator[re.Match[str]]:
    """The tokens up to a ';' or the end of the text, which is the last of them."""
    for token in _TOKEN.finditer(text, position):
        yield token
        if token["mark"] in (";", ""):
            return


def _declare(document: Document, found: re.Match[str]) -> None:
    if found["mode"]:
        document.declare_mode(found["mode"], found.start("mode"))
    elif found["root"]:
        if document.root:
            raise document.source.error("the root is declared twice", found.start())
        document.root = Reference(found["root"], found.start("root") - 1)
    elif found["base"]:
        document.base = found["base"]
    elif found["key"] and found["key"][1:-1] == "base":
        document.base = document.base or found["value"][1:-1]
    elif found["lexicon"]:
        document.declare_lexicon(found.start())


@dataclass
class _Group:
    """A rule's body, or brackets within it, not yet closed."""

    opener: str
    offset: int
    alternatives: list[tuple[float, Part]] = field(default_factory=list)
    weight: str | None = None  # of the alternative being read
    items: list[Part] = field(default_factory=list)

    def end_alternative(self) -> None:
        if not self.items:
            raise GraphcError("a rule or an alternative is empty; write $NULL for no words")
        self.alternatives.append((parts.weight(self.weight), parts.series(self.items)))
        self.weight, self.items = None, []

    def close(self) -> Part:
        if self.opener != "=" and not (self.alternatives or self.items or self.weight):
            return parts.NOTHING
        self.end_alternative()
        whole = parts.choice(self.alternatives)
        return parts.repeated(whole, "0-1", None) if self.opener == "[" else whole


class _Body:
    def __init__(self, rule: Rule, offset: int) -> None:
        self.rule = rule
        self.finished = _Group("", offset)
        self.groups = [self.finished, _Group("=", offset)]

    def parse(self, tokens: list[re.Match[str]]) -> Part:
        for token in tokens:
            kind = token.lastgroup or ""
            try:
                self._read(kind, token)
            except GraphcError as error:
                raise error if error.where else self._error(error.cause, token.start(kind)) from None
        return self.finished.items[0]

    def _read(self, kind: str, token: re.Match[str]) -> None:
        text, offset, group = token[kind], token.start(kind), self.groups[-1]
        match kind:
            case "word" | "quoted":
                group.items.append(parts.token(text.strip('"'), offset))
            case "rule" | "address":
                self.rule.references.append(rule_at(f"#{text[1:]}" if kind == "rule" else text[2:-1], offset))
                group.items.append(Part(self.rule.references[-1]))
            case "tag":
                group.items.append(parts.tag(text[3:-3] if text.startswith("{!{") else text[1:-1]))
            case "repeat" | "language" if not group.items:
                raise GraphcError(f"'{text[:40]}' must follow the word, rule or group that it applies to")
            case "repeat":
                group.items[-1] = parts.repeated(group.items[-1], token["times"], token["probability"])
            case "weight" if group.items or group.weight:
                raise GraphcError("a weight can only start an alternative, as in (/6/ yes | /2/ no)")
            case "weight":
                parts.weight(text[1:-1])  # so that a bad one is reported where it stands
                group.weight = text[1:-1]
            case "mark":
                self._read_mark(text, offset)
            case "error":
                reserved = f"'{text[0]}' is reserved; put a word that holds it in quotes"
                raise GraphcError(_CAUSES.get(text[:2]) or _CAUSES.get(text[0], reserved))

    def _read_mark(self, mark: str, offset: int) -> None:
        group = self.groups[-1]
        if mark == "|":
            group.end_alternative()
        elif mark in _CLOSER:
            if len(self.groups) > MAX_NESTING + 1:
                raise GraphcError(f"brackets are nested deeper than the limit of {MAX_NESTING:,}")
            self.groups.append(_Group(mark, offset))
        elif mark == _CLOSER[group.opener]:
            self.groups.pop()
            self.groups[-1].items.append(group.close())
        elif group.opener != "=":
            raise self._error(f"this '{group.opener}' is never closed", group.offset)
        elif mark:
            raise GraphcError(f"this '{mark}' closes nothing")
        else:
            raise self._error("expected ';' at the end of this rule", self.rule.offset)

    def _error(self, cause: str, offset: int) -> GraphcError:
        return self.rule.file.source.error(f"in ${self.rule.name}: {cause}", offset)
