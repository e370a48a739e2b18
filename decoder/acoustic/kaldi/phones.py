"""Kaldi's phones as ours. Kaldi numbers AA_B, AA_I, AA_E and AA_S apart; we have one phone in four places."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from decoder.acoustic.units import PAUSE, POSITIONS, Position
from decoder.support.errors import GraphcError, Location
from decoder.support.files import PathLike
from decoder.support.text import read_text

SUFFIXES = {"_B": Position.BEGIN, "_E": Position.END, "_I": Position.INTERNAL, "_S": Position.SINGLE}

_FIELD = re.compile(r"[^ \t]+")
_SILENCES = ("sil", "<sil>", "sp", "pau", "silence")
_NOISES = {"spn": "<unk>", "oov": "<unk>", "nsn": "[noise]", "noi": "[noise]", "lau": "[laughter]"}


@dataclass(frozen=True, eq=False)
class Inventory:
    names: tuple[str, ...]
    numbers: np.ndarray  # [phones, POSITIONS]: Kaldi's number for each phone in each place
    silence: str
    noises: Mapping[str, str]  # filler word to phone

    @classmethod
    def of(cls, names: Mapping[int, str], used: Collection[int], silence: int | None = None) -> "Inventory":
        """From the `names` of the phones that a model has `used`, with or without suffixes such as `_B`.

        Unless the number of the `silence` is given, it is known by its name, or else is the first phone.
        """
        if unnamed := sorted(set(used) - set(names)):
            raise GraphcError(f"phone {unnamed[0]} has no name: the list of phones belongs to another model")
        places: dict[str, dict[int, int]] = {}
        for number in sorted(used):
            base, position = _split(names[number])
            if places.setdefault(base, {}).setdefault(position, number) != number:
                raise GraphcError(f"the phone {names[number]} is listed twice")
        numbers = [
            [
                known.get(place) or known.get(Position.SINGLE) or min(known.values())
                for place in range(POSITIONS)
            ]
            for known in places.values()
        ]
        by_name = {name.lower(): name for name in reversed(places)}
        quiet = next((by_name[name] for name in _SILENCES if name in by_name), next(iter(places)))
        if silence is not None and silence in used:
            quiet = _split(names[silence])[0]
        noises = {word: by_name[name] for name, word in reversed(_NOISES.items()) if name in by_name}
        return cls(tuple(places), np.array(numbers, np.int32), quiet, noises)

    @property
    def is_positional(self) -> bool:
        return bool((self.numbers != self.numbers[:, :1]).any())


def read_fields(path: PathLike) -> Iterator[tuple[list[str], Location]]:
    """Of each line that has any. As in Kaldi, a word may hold Unicode's spaces, or be nothing else."""
    for number, line in enumerate(read_text(path, keep_spaces=True).split("\n"), 1):
        if fields := _FIELD.findall(line):
            yield fields, Location(path, number, 1, line)


def read_symbols(path: PathLike) -> dict[int, str]:
    """A table such as `phones.txt`: a name and its number on each line."""
    names: dict[int, str] = {}
    for fields, where in read_fields(path):
        if len(fields) != 2 or not fields[1].isdecimal() or len(fields[1]) > 9 or int(fields[1]) in names:
            raise GraphcError("a name and a number of its own were expected", where)
        names[int(fields[1])] = fields[0]
    return names


def read_optional_silence(path: Path | None) -> int | None:
    """The phone's number, from `optional_silence.int` if there is one."""
    number = re.fullmatch(r"\s*([0-9]{1,9})\s*", read_text(path)) if path and path.is_file() else None
    return int(number[1]) if number else None


def suffix_of(name: str) -> str:
    """The one that marks a position in the word, or else none."""
    return name[-2:] if name[:-2] and name[-2:] in SUFFIXES else ""


def _split(name: str) -> tuple[str, int]:
    return name.removesuffix(suffix := suffix_of(name)), SUFFIXES.get(suffix, PAUSE)
