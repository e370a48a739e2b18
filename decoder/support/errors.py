"""The one exception for bad input, and the logger that carries warnings and notices."""

import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike

log = logging.getLogger("graphc")


@dataclass(frozen=True)
class Location:
    """A place in a user's file. Lines and columns count from 1; 0 means unknown."""

    path: str | PathLike[str]
    line: int = 0
    column: int = 0
    text: str = ""  # the line itself, shown under the message

    def __str__(self) -> str:
        return ":".join(str(part) for part in (self.path, self.line, self.column) if part)

    def excerpt(self, width: int = 100) -> str:
        """The line, cut to `width` around the column, with a caret under that column."""
        skipped = max(0, self.column - width + 20)
        shown = "".join(c if c.isprintable() else " " for c in self.text[skipped : skipped + width])
        caret = f"\n    {' ' * (self.column - 1 - skipped)}^" if self.column else ""
        return f"    {shown.rstrip()}{caret}"


class GraphcError(Exception):
    """Input that cannot be used. The message says where, why and what to do."""

    def __init__(self, cause: str, where: Location | str | PathLike[str] | None = None) -> None:
        super().__init__(cause, where)
        self.cause = cause
        self.where = where if where is None or isinstance(where, Location) else Location(where)

    def __str__(self) -> str:
        if self.where is None:
            return self.cause
        excerpt = f"\n{self.where.excerpt()}" if self.where.text else ""
        return f"{self.where}: {self.cause}{excerpt}"


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise GraphcError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Errors raised in the block that name no file will name `source`, if that is a path."""
    try:
        yield
    except GraphcError as error:
        if error.where or not isinstance(source, str | PathLike):
            raise
        raise GraphcError(error.cause, source) from None
