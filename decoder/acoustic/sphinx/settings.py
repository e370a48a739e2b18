"""A Sphinx model's settings, and the files that they name.

PocketSphinx keeps them in `feat.params`, and SoundSwallower in `feat_params.json`.
"""

import json
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from decoder.support.errors import GraphcError, Location
from decoder.support.foreign import refuse_foreign_file
from decoder.support.text import read_text

# Each option that names a file, and the names that the file has without it.
PARTS = {
    "-mdef": ("mdef", "mdef.txt"),
    "-mean": ("means",),
    "-var": ("variances",),
    "-tmat": ("transition_matrices",),
    "-sendump": ("sendump",),
    "-mixw": ("mixture_weights",),
    "-senmgau": ("senmgau",),
    "-fdict": ("noisedict", "noisedict.txt"),
    "-dict": ("dict.txt",),
    "-lda": ("feature_transform",),
    "-mllr": (),
}
# These may lie outside the folder, because they are only numbers and their readers never quote them.
_TRANSFORMS = ("-lda", "-mllr")
_MOST_TRANSFORM_BYTES = 16 << 20

_TOKEN = re.compile(r"""(?:[^\s"'#]|"[^"]*"|'[^']*')+|#.*|["']""")
_QUOTED = re.compile(r"""(["'])(.*?)\1""")


class Setting(NamedTuple):
    value: str
    where: Location


@dataclass(frozen=True)
class Settings:
    folder: Path
    path: Path | None  # None if the folder has no such file
    options: dict[str, Setting]  # by names such as "-nfilt"

    def part(self, option: str) -> Path | None:
        """The file that `option` names, or else the usual one if it is there."""
        if option in self.options and self.options[option].value:
            return self._named(option)
        return _first_file(self.folder, PARTS[option])

    def _named(self, option: str) -> Path:
        """A path is often that of the trainer's machine, so the file is also sought by its name alone."""
        value, where = self.options[option]
        written = PureWindowsPath(value)  # which takes both kinds of slash
        places = [self.folder / written.name]
        if not written.anchor and ".." not in written.parts:
            places.insert(0, self.folder.joinpath(*written.parts))
        elif option in _TRANSFORMS and not written.anchor.startswith("\\\\"):  # never a network share
            places.insert(0, self.folder / value)
        if not (path := next((place for place in places if os.path.isfile(place)), None)):  # noqa: PTH113
            raise GraphcError(f"the file that {option} names is missing; put it in the model's folder", where)
        if option in _TRANSFORMS and path.stat().st_size > _MOST_TRANSFORM_BYTES:
            raise GraphcError(f"the file that {option} names is too large to be a transform", where)
        return path


def read_settings(folder: Path) -> Settings:
    if not (path := _first_file(folder, ("feat.params", "feat_params.json"))):
        return Settings(folder, None, {})
    return Settings(folder, path, dict(_from_json(path) if path.suffix == ".json" else _from_options(path)))


def _first_file(folder: Path, names: tuple[str, ...]) -> Path | None:
    for path in (folder / name for name in names):
        if path.is_file():
            return path
        refuse_foreign_file(path)
    return None


def _from_options(path: Path) -> Iterator[tuple[str, Setting]]:
    for number, line in enumerate(read_text(path).split("\n"), 1):
        tokens = [token for token in _TOKEN.findall(line) if not token.startswith("#")]
        fields, where = [_QUOTED.sub(r"\2", token) for token in tokens], Location(path, number, text=line)
        if {'"', "'"} & set(tokens):
            raise GraphcError("this quote is not closed", where)
        if len(fields) % 2 or not all(option.startswith("-") for option in fields[::2]):
            raise GraphcError("expected an option and its value, such as `-nfilt 25`", where)
        for option, value in zip(fields[::2], fields[1::2], strict=True):
            yield option.lower(), Setting(value, where)


def _from_json(path: Path) -> Iterator[tuple[str, Setting]]:
    try:
        values = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise GraphcError(f"this is not valid JSON: {error}", path) from None
    if not isinstance(values, dict):
        raise GraphcError('expected options and their values, such as {"nfilt": 25}', path)
    for name, value in values.items():
        if value is not None:
            yield f"-{name.lower().lstrip('-')}", Setting(str(value), Location(path))
