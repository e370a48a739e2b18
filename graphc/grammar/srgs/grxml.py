"""The XML form of SRGS."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate, groupby

from decoder.support.errors import GraphcError
from graphc.grammar.jsgf.syntax import Reference, Rule
from graphc.grammar.source import Source
from graphc.grammar.srgs import parts
from graphc.grammar.srgs.document import SPECIAL_RULES, Document, rule_at
from graphc.grammar.srgs.elements import Element, Text, parse_elements
from graphc.grammar.srgs.parts import Part

_TOKEN = re.compile(r'"[^"]*+"?|[^\s"]++')
# The elements of a rule, with their attributes. Those with a prefix, such as xml:lang, change no sentence.
_ATTRIBUTES = {
    "item": ("repeat", "repeat-prob", "weight"),
    "one-of": (),
    "ruleref": ("uri", "special", "type"),
    "token": (),
    "tag": (),
    "example": (),
}


def parse_grxml(source: Source) -> Document:
    """Text that is not an XML grammar at all is an error. Other faults go into the result's `problems`."""
    top = parse_elements(source)
    if top.name.rpartition(":")[2] != "grammar":
        cause = f"this XML is not an SRGS grammar: its outermost element is <{top.name}>, not <grammar>"
        raise source.error(f"{cause}; if it holds a <grammar>, save that alone", top.offset)
    reader = _Reader(Document(source, source.name), top.name.removesuffix("grammar"))
    for element in [top, *top.content]:
        try:
            reader.declare(element) if element is top else reader.read_statement(element)
        except GraphcError as error:
            reader.document.report(error)
    return reader.document


class _Reader:
    def __init__(self, document: Document, prefix: str) -> None:
        self.document, self.error = document, document.source.error
        self.prefix = prefix  # of SRGS's own elements, if they are written as in <srgs:rule>

    def declare(self, top: Element) -> None:
        given = top.attributes
        self.document.base = given.get("xml:base", "")
        if "root" in given:
            self.document.root = Reference(given["root"].strip(), top.offset)
        if given.get("version", "1.0") != "1.0":
            raise self.error("only version 1.0 of SRGS can be read", top.offset)
        self.document.declare_mode(given.get("mode", "voice"), top.offset)

    def read_statement(self, element: Element | Text) -> None:
        if isinstance(element, Text):
            self._refuse_words(element, "words must be inside a <rule>")
            return
        document, given = self.document, element.attributes
        match self._name(element):
            case "rule":
                rule = document.begin_rule(given.get("id", ""), given.get("scope", "private"), element.offset)
                if not (items := self._items(element, rule)):
                    cause = 'this rule is empty; write <ruleref special="NULL"/> for no words'
                    raise self.error(cause, element.offset)
                document.end_rule(rule, parts.series(items))
            case "lexicon":
                document.declare_lexicon(element.offset)
            case "meta" if given.get("name") == "base":
                document.base = document.base or given.get("content", "")
            case name if name not in ("meta", "metadata", "tag") and ":" not in name:
                raise self.error(f"<{name}> cannot stand here; expected a <rule>", element.offset)

    def _items(self, parent: Element, rule: Rule) -> list[Part]:
        """Each element is an item, and so is each run of text, so that a tag after it covers all of it."""
        items = []
        for is_text, group in groupby(parent.content, lambda each: isinstance(each, Text)):
            run = list(group)
            if is_text and (tokens := list(self._tokens([each for each in run if isinstance(each, Text)]))):
                items.append(parts.series(tokens))
            for element in run:
                if isinstance(element, Element) and self._name(element) != "example":
                    items.append(self._part(element, rule))
        return items

    def _tokens(self, pieces: list[Text]) -> Iterator[Part]:
        starts = [0, *accumulate(len(piece.text) for piece in pieces)]
        for found in _TOKEN.finditer("".join(piece.text for piece in pieces)):
            index = bisect_right(starts, found.start()) - 1
            offset = pieces[index].offset + found.start() - starts[index]
            if found[0].count('"') == 1 or not found[0].strip('"').strip():
                raise self.error("this quote is empty, or is never closed", offset)
            yield parts.token(found[0].strip('"'), offset)

    def _part(self, element: Element, rule: Rule) -> Part:
        name, given = self._name(element), element.attributes
        try:
            _check_names(name, given)
            match name:
                case "item":
                    part = parts.series(self._items(element, rule))
                    if "repeat" in given:
                        return parts.repeated(part, given["repeat"], given.get("repeat-prob"))
                    return part
                case "one-of":
                    return self._choice(element, rule)
                case "ruleref":
                    rule.references.append(_reference(element))
                    return Part(rule.references[-1])
                case "token":
                    return parts.token(_text(element), element.offset)
                case _:
                    return parts.tag(_text(element))
        except GraphcError as error:
            raise error if error.where else self.error(error.cause, element.offset) from None

    def _choice(self, element: Element, rule: Rule) -> Part:
        alternatives, cause = [], "each alternative of a <one-of> must be an <item>"
        for child in element.content:
            if isinstance(child, Text):
                self._refuse_words(child, cause)
            elif self._name(child) != "item":
                raise self.error(cause, child.offset)
            else:
                try:
                    weight = parts.weight(child.attributes.get("weight"))
                except GraphcError as error:
                    raise self.error(error.cause, child.offset) from None
                alternatives.append((weight, self._part(child, rule)))
        if not alternatives:
            raise GraphcError('this <one-of> has no <item>; write <ruleref special="VOID"/> to match nothing')
        return parts.choice(alternatives)

    def _name(self, element: Element) -> str:
        return element.name.removeprefix(self.prefix)

    def _refuse_words(self, piece: Text, cause: str) -> None:
        if words := piece.text.lstrip():
            raise self.error(cause, piece.offset + len(piece.text) - len(words))


def _check_names(name: str, attributes: dict[str, str]) -> None:
    """Passing over a misspelt name, or a vendor's element, would silently change the sentences."""
    if name not in _ATTRIBUTES:
        raise GraphcError(f"<{name}> cannot stand in a rule; SRGS has {', '.join(_ATTRIBUTES)}")
    for attribute in attributes:
        if attribute not in (*_ATTRIBUTES[name], "xmlns") and ":" not in attribute and _ATTRIBUTES[name]:
            raise GraphcError(f"<{name}> has no attribute {attribute}; it has {', '.join(_ATTRIBUTES[name])}")


def _reference(element: Element) -> Reference:
    given = element.attributes
    if ("uri" in given) == ("special" in given):
        raise GraphcError('a <ruleref> needs either a uri, as in uri="#city", or a special')
    if _text(element).strip():
        raise GraphcError("a <ruleref> holds no words; close it with />")
    if "uri" in given:
        return rule_at(given["uri"], element.offset)
    if given["special"] not in SPECIAL_RULES:
        raise GraphcError(f"the special rules are {', '.join(SPECIAL_RULES)}, not '{given['special'][:40]}'")
    return Reference(given["special"], element.offset)


def _text(element: Element) -> str:
    pieces = [piece.text for piece in element.content if isinstance(piece, Text)]
    if len(pieces) < len(element.content):
        raise GraphcError(f"a <{element.name}> cannot hold other elements")
    return "".join(pieces)
