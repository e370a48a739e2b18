"""Kaldi-style tables, such as `text` and `utt2spk`: a line `ID value` for each recording."""

import os
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from decoder.support.errors import GraphcError, Location
from decoder.support.files import PathLike
from decoder.support.text import read_text
from graphc.corpus.recordings import stem_of

TEXTS, SPEAKERS = "text", "utt2spk"


class Row(NamedTuple):
    id: str
    value: str
    location: Location


def read_table(path: PathLike) -> dict[str, str]:
    """The lines `ID words` of a file. An id may have no words, but only one line."""
    return {name: only_value(rows) for name, rows in _Table(path).rows.items()}


def only_value(rows: list[Row]) -> str:
    """Of the rows of one id."""
    if len(rows) > 1:
        raise GraphcError(
            f'the id "{rows[0].id}" is already on line {rows[0].location.line}', rows[1].location
        )
    return rows[0].value


def speakers_of(files: Sequence[tuple[str, Path]]) -> list[tuple[str, str] | None]:
    """For each id and file, the speaker that the nearest `utt2spk` names, with that table's path."""
    paths = [path.absolute() for _, path in files]
    folders = {folder for path in paths for folder in path.parents}
    tables = Tables(filter(os.path.isfile, (folder / SPEAKERS for folder in folders)))
    found = (tables.rows_of(name, path) for (name, _), path in zip(files, paths, strict=True))
    return [
        (str(rows[0].location.path), rows[0].value) if rows and only_value(rows) else None for rows in found
    ]


class Tables:
    """Each covers its own folder and all below it. One that is unreadable fails only those that need it."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._tables: dict[Path, _Table] = {}
        self.errors: dict[Path, GraphcError] = {}  # by folder
        for path in paths:
            try:
                self._tables[path.parent] = _Table(path)
            except GraphcError as error:
                self.errors[path.parent] = error

    def __len__(self) -> int:
        return len(self._tables) + len(self.errors)

    def first_rows(self) -> Iterator[Row]:
        return (rows[0] for table in self._tables.values() for rows in table.rows.values())

    def rows_of(self, name: str, audio: Path) -> list[Row]:
        """From the nearest table that lists this recording, by its id, its path or its stem."""
        for folder in audio.parents:
            if folder in self.errors:
                raise self.errors[folder]
            if table := self._tables.get(folder):
                relative = unicodedata.normalize("NFC", audio.relative_to(folder).as_posix())
                for key in (name, relative, relative.removesuffix(audio.suffix), stem_of(audio)):
                    if key in table.rows:
                        return table.rows[key]
                # No two ids differ only in case, so this cannot take another recording's line.
                if rows := table.ignoring_case.get(name.casefold()):
                    return rows
        return []


class _Table:
    def __init__(self, path: PathLike) -> None:
        self.rows: dict[str, list[Row]] = {}
        self.ignoring_case: dict[str, list[Row]] = {}
        for number, line in enumerate(read_text(path).split("\n"), 1):
            if fields := line.split():
                row = Row(fields[0], " ".join(fields[1:]), Location(path, number))
                self.rows.setdefault(row.id, []).append(row)
                self.ignoring_case.setdefault(row.id.casefold(), []).append(row)
