"""Kaldi-style tables, such as `text` and `wav.scp`: a line `ID value` for each recording."""

from typing import NamedTuple

from decoder.support.errors import GraphcError, Location
from decoder.support.files import PathLike
from decoder.support.text import read_text


class Row(NamedTuple):
    id: str
    as_written: str  # the rest of the line
    location: Location

    @property
    def value(self) -> str:
        return " ".join(self.as_written.split())


def read_rows(path: PathLike) -> dict[str, list[Row]]:
    """By id. A repeated id is kept, so that only what needs it fails."""
    rows: dict[str, list[Row]] = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if fields := line.strip().split(maxsplit=1):
            rows.setdefault(fields[0], []).append(Row(fields[0], "".join(fields[1:]), Location(path, number)))
    return rows


def only_value(rows: list[Row]) -> str:
    """Of the rows of one id."""
    if len(rows) > 1:
        raise GraphcError(
            f'the id "{rows[0].id}" is already on line {rows[0].location.line}', rows[1].location
        )
    return rows[0].value
