"""One way of saying a word: a string of phones, or a network of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

END = -1


class PhoneArc(NamedTuple):
    source: int  # 0 is the start, and no arc returns to it
    target: int  # END, or a number above `source`
    phone: str
    probability: float


class SilenceHabits(NamedTuple):
    """How a pronunciation keeps company with pauses: the last three columns of an MFA dictionary."""

    probability_after: float
    factor_after_silence: float
    factor_after_speech: float


@dataclass(frozen=True)
class Pronunciation:
    phones: tuple[str, ...]  # for a network, its most probable path
    probability: float = 1.0
    network: tuple[PhoneArc, ...] = ()  # empty for a plain string; no two paths spell the same phones
    silence: SilenceHabits | None = None

    @property
    def arc_phones(self) -> Sequence[str]:
        """The phone of each arc, on whichever path."""
        return [arc.phone for arc in self.network] or self.phones
