"""The tables `text` and `utt2spk`, and which of their lines belongs to a recording."""

import os
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from graphc.corpus.recordings import Input, stem_of
from graphc.corpus.rows import Row, only_value, read_rows

TEXTS, SPEAKERS = "text", "utt2spk"


def read_table(path: PathLike) -> dict[str, str]:
    """The lines `ID words` of a file. An id may have no words, but only one line."""
    return {name: only_value(rows) for name, rows in read_rows(path).items()}


def speakers_of(inputs: Sequence[Input]) -> list[tuple[Path, str] | GraphcError | None]:
    """For each input, the nearest `utt2spk` that lists it and the speaker there; or why that is unusable."""
    folders = {folder for each in inputs for folder in _folders_of(each)}
    tables = Tables(filter(os.path.isfile, (folder / SPEAKERS for folder in folders)))

    def speaker(each: Input) -> tuple[Path, str] | GraphcError | None:
        try:
            if each.entry:
                rows = tables.rows_in(*each.entry)
            else:
                rows = tables.rows_of(each.id, Path(each.audio.name).absolute())
            return (Path(rows[0].location.path), rows[0].value) if rows and only_value(rows) else None
        except GraphcError as error:
            return error

    return list(map(speaker, inputs))


def _folders_of(each: Input) -> Sequence[Path]:
    return [each.entry[0]] if each.entry else Path(each.audio.name).absolute().parents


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

    def rows_in(self, folder: Path, name: str) -> list[Row]:
        """From this folder's own table, by the exact id."""
        if folder in self.errors:
            raise self.errors[folder]
        return self._tables[folder].rows.get(name, []) if folder in self._tables else []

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
        self.rows = read_rows(path)
        self.ignoring_case: dict[str, list[Row]] = {}
        for name, rows in self.rows.items():
            self.ignoring_case.setdefault(name.casefold(), []).extend(rows)
