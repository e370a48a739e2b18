"""Names for a model's phones. Many Vosk models have no `phones.txt`, and some have another model's."""

import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from decoder.acoustic.kaldi.chain.layout import Layout
from decoder.acoustic.kaldi.phones import SUFFIXES, Inventory, read_symbols
from decoder.support.errors import GraphcError, Location
from decoder.support.text import read_text

_ROLES = {"nonword": "", "begin": "_B", "end": "_E", "internal": "_I", "singleton": "_S"}
_FIRST_PHONE = 1  # Kaldi's recipes put the silence first


def read_inventory(layout: Layout, phones: Collection[int]) -> tuple[Inventory, bool]:
    """The model's phones, and whether their names are its own. `phones` are the numbers in `final.mdl`."""
    silence = _optional_silence(layout)
    boundaries = layout.find("word_boundary.int")
    suffixes = _read_suffixes(boundaries, phones) if boundaries else None
    listed: dict[int, str] = {}
    with suppress(GraphcError):  # Vosk never reads this file, so it may hold anything
        listed = read_symbols(path) if (path := layout.find("phones.txt")) else {}
    names = {number: name for number, name in listed.items() if number and not name.startswith("#")}
    if names.keys() == set(phones) and suffixes in (None, {n: _suffix(name) for n, name in names.items()}):
        return Inventory.of(names, phones, silence), True
    silence = silence or _FIRST_PHONE
    return Inventory.of(_numbered(suffixes or dict.fromkeys(phones, ""), silence), phones, silence), False


def _optional_silence(layout: Layout) -> int | None:
    path = layout.find("optional_silence.int", "optional_silence.csl")
    number = re.match(r"\s*([0-9]{1,9})\s*$", read_text(path)) if path else None
    return int(number[1]) if number else None


def _read_suffixes(path: Path, phones: Collection[int]) -> dict[int, str]:
    suffixes = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if match := re.fullmatch(rf"\s*([0-9]{{1,9}})\s+({'|'.join(_ROLES)})\s*", line):
            suffixes[int(match[1])] = _ROLES[match[2]]
        elif line.strip():
            problem = f"a phone's number was expected, and then one of {', '.join(_ROLES)}"
            raise GraphcError(problem, Location(path, number, 1, line))
    if not suffixes.keys() >= set(phones):
        raise GraphcError("its phones are not those of final.mdl: the two are of different models", path)
    return {phone: suffixes[phone] for phone in phones}


def _suffix(name: str) -> str:
    return name[-2:] if name[:-2] and name[-2:] in SUFFIXES else ""


def _numbered(suffixes: dict[int, str], silence: int) -> dict[int, str]:
    """A phone's positions are numbered in a run, as p11_B, p11_E, p11_I and p11_S are from 11."""
    names, base, taken = {}, "", set[str]()
    for number, suffix in sorted(suffixes.items()):
        if not base or not suffix or suffix in taken:
            base, taken = "SIL" if number == silence else f"p{number:02}", set()
        taken.add(suffix)
        names[number] = base + suffix
    return names
