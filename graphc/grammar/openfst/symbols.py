"""The words that an FST's labels stand for: in its own tables, or in a file beside it."""

import os
from pathlib import Path

import numpy as np

from decoder.support.errors import GraphcError, Location
from decoder.support.files import PathLike
from decoder.support.text import read_text
from graphc.fst.binary import Symbols


def table_beside(path: PathLike) -> Path | None:
    """For G.fst or G.fst.txt, that is G.syms or else words.txt."""
    file = Path(path)
    tables = (file.parent / name for name in (file.name.partition(".")[0] + ".syms", "words.txt"))
    return next((table for table in tables if table != file and os.path.isfile(table)), None)  # noqa: PTH113


def read_symbols(path: Path) -> Symbols:
    symbols: dict[int, str] = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if fields := line.strip().rsplit(None, 1):
            if len(fields) < 2 or not is_label(fields[1]):
                raise GraphcError("expected a word and its number", Location(path, number, 1, line))
            if symbols.setdefault(int(fields[1]), fields[0]) != fields[0]:
                raise GraphcError(f"the number {fields[1]} is given twice", Location(path, number, 1, line))
    return symbols


def is_label(field: str) -> bool:
    return field.isascii() and field.isdigit() and len(field) < 10


def names_of(labels: np.ndarray, symbols: Symbols, table: object, where: Location) -> dict[int, str]:
    """The name of each label in use. Label 0 is epsilon, whatever the table calls it."""
    used = [label for label in np.unique(labels).tolist() if label]
    if missing := [label for label in used if label not in symbols]:
        raise GraphcError(
            f"the label {missing[0]} is not in {table}; is that the table it was made with?", where
        )
    return {0: "", **{label: symbols[label] for label in used}}
