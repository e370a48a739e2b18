"""The input alphabet of L and LG: phones marked with their word position, then disambiguation symbols."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from decoder.acoustic.units import POSITIONS

_SUFFIXES = ("_I", "_B", "_E", "_S", "")

# Symbols far above the disambiguation symbols, which like those make no sound. On its way into a slot L reads
# ENTER + JUNCTIONS * slot + junction, and on its way out LEAVE + junction. NO_PHONE is any symbol that makes
# no sound, once its work is done.
NO_PHONE, LEAVE, ENTER = 1 << 28, 1 << 29, 1 << 30

Numbers = TypeVar("Numbers", int, np.ndarray)


def symbol(phone: Numbers, position: Numbers) -> Numbers:
    return 1 + phone * POSITIONS + position


def phone_of(symbols: Numbers) -> Numbers:
    return (symbols - 1) // POSITIONS


def position_of(symbols: Numbers) -> Numbers:
    return (symbols - 1) % POSITIONS


@dataclass(frozen=True)
class Alphabet:
    phones: tuple[str, ...]

    @property
    def first_disambiguator(self) -> int:
        """The symbol #0. All disambiguation symbols lie above all phones."""
        return symbol(len(self.phones), 0)

    def name(self, label: int) -> str:
        if label >= self.first_disambiguator:
            return f"#{label - self.first_disambiguator}"
        return self.phones[phone_of(label)] + _SUFFIXES[position_of(label)] if label else ""
