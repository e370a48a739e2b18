"""XML as a tree of elements that know their places. Nothing outside the text is ever loaded."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple
from xml.parsers import expat

from decoder.support.errors import GraphcError
from graphc.grammar.source import Source

MAX_DEPTH = 200
MAX_ENTITY_CHARACTERS = 1_000_000  # that all uses of entities expand to
_MAX_ENTITIES = 1000

_ENTITY = re.compile(r"&([^\s#&;]++);")
_PREDEFINED = ("lt", "gt", "amp", "quot", "apos")
_ADVICE = {
    expat.errors.XML_ERROR_INVALID_TOKEN: "; in text, write & as &amp; and < as &lt;",
    expat.errors.XML_ERROR_NO_ELEMENTS: "; the file ends too soon",
}


class Text(NamedTuple):
    text: str
    offset: int


@dataclass(eq=False)
class Element:
    name: str  # with its prefix, as written
    attributes: dict[str, str]
    offset: int
    content: list["Element | Text"] = field(default_factory=list)


def parse_elements(source: Source) -> Element:
    """The outermost element."""
    return _TreeBuilder(source).run()


class _TreeBuilder:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.open = [Element("", {}, 0)]
        self.entity_sizes = dict.fromkeys(_PREDEFINED, 1)
        self.expanded = 0
        self.parser = parser = expat.ParserCreate("utf-8")  # whatever it declares, the text is decoded by now
        parser.StartElementHandler = self._start
        parser.EndElementHandler = lambda _: self.open.pop()
        parser.CharacterDataHandler = lambda text: self.open[-1].content.append(Text(text, self._offset()))
        parser.EntityDeclHandler = self._declare_entity
        parser.SkippedEntityHandler = self._refuse_undeclared
        parser.specified_attributes = True  # defaults could copy one long value into every element
        self.text = source.text.lstrip()  # XML allows no blank line before its declaration, but people do
        self.skipped = source.locate(len(source.text) - len(self.text))

    def run(self) -> Element:
        try:
            self.parser.Parse(self.text.encode(errors="replace"), True)
        except expat.ExpatError as error:
            fault = expat.ErrorString(error.code)
            advice = _ADVICE.get(fault, "")
            if fault == expat.errors.XML_ERROR_TAG_MISMATCH:
                unclosed = self.open[-1]
                advice = (
                    f"; <{unclosed.name}> of line {self.source.locate(unclosed.offset).line} is still open"
                )
            raise self._error(f"this is not well-formed XML: {fault}{advice}") from None
        return next(each for each in self.open[0].content if isinstance(each, Element))

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if len(self.open) > MAX_DEPTH:
            raise self._error(f"elements are nested deeper than the limit of {MAX_DEPTH:,}")
        element = Element(name, attributes, self._offset())
        self.open[-1].content.append(element)
        self.open.append(element)

    def _declare_entity(self, name: str, is_parameter: bool, value: str | None, *_: str | None) -> None:
        """What an entity will expand to is counted here, before any of it is expanded."""
        if value is None or is_parameter:
            raise self._error(
                f"the entity {name} is external or a parameter, and those are never loaded; "
                "write its text here, or use a <ruleref> to another file"
            )
        inner = _ENTITY.findall(value)
        for other in inner:
            if other not in self.entity_sizes:
                self._refuse_undeclared(other)
        self.entity_sizes[name] = len(value) + sum(self.entity_sizes[other] for other in inner)
        self.expanded += self.entity_sizes[name] * self._uses[name]
        if self.expanded > MAX_ENTITY_CHARACTERS or len(self.entity_sizes) > _MAX_ENTITIES:
            raise self._error(
                f"the entities expand past the limit of {MAX_ENTITY_CHARACTERS:,} characters, or number over "
                f"{_MAX_ENTITIES:,}; use rules in their place"
            )

    def _refuse_undeclared(self, name: str, *_: bool) -> None:
        raise self._error(
            f"the entity &{name}; is not declared before this; write the text that it stands for"
        )

    @cached_property
    def _uses(self) -> Counter[str]:
        return Counter(_ENTITY.findall(self.text))

    def _offset(self) -> int:
        line, column = self.parser.CurrentLineNumber, self.parser.CurrentColumnNumber
        indent = self.skipped.column - 1 if line == 1 else 0
        return self.source.line_start(self.skipped.line + line - 1) + indent + column

    def _error(self, cause: str) -> GraphcError:
        return self.source.error(cause, self._offset())
