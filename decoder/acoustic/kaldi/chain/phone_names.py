"""Names for a model's phones. Many Vosk models have no `phones.txt`, and some have another model's."""

import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from decoder.acoustic.kaldi.chain.layout import Layout
from decoder.acoustic.kaldi.phones import Inventory, read_optional_silence, read_symbols, suffix_of
from decoder.support.errors import GraphcError, Location
from decoder.support.text import read_text

_ROLES = {"nonword": "", "begin": "_B", "end": "_E", "internal": "_I", "singleton": "_S"}
_FIRST_PHONE = 1  # Kaldi's recipes put the silence first


def read_inventory(layout: Layout, phones: Collection[int]) -> tuple[Inventory, bool]:
    """The model's phones, and whether their names are its own. `phones` are the numbers in `final.mdl`."""
    silence = read_optional_silence(layout.find("optional_silence.int", "optional_silence.csl"))
    boundaries = layout.find("word_boundary.int")
    suffixes = _read_suffixes(boundaries, phones) if boundaries else None
    listed: dict[int, str] = {}
    with suppress(GraphcError):  # Vosk never reads this file, so it may hold anything
        listed = read_symbols(path) if (path := layout.find("phones.txt")) else {}
    names = {number: name for number, name in listed.items() if number and not name.startswith("#")}
    if names.keys() == set(phones) and suffixes in (None, {n: suffix_of(name) for n, name in names.items()}):
        return Inventory.of(names, phones, silence), True
    silence = silence or _FIRST_PHONE
    return Inventory.of(_numbered(suffixes or dict.fromkeys(phones, ""), silence), phones, silence), False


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


def _numbered(suffixes: dict[int, str], silence: int) -> dict[int, str]:
    """A phone's positions are numbered in a run, as p11_B, p11_E, p11_I and p11_S are from 11."""
    names, base, taken = {}, "", set[str]()
    for number, suffix in sorted(suffixes.items()):
        if not base or not suffix or suffix in taken:
            base, taken = "SIL" if number == silence else f"p{number:02}", set()
        taken.add(suffix)
        names[number] = base + suffix
    return names
