"""What was said and when. Times are seconds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class State:
    state: int  # within its HMM, from 0
    pdf: int
    start: float
    end: float


@dataclass(frozen=True)
class Phone:
    phone: str
    start: float
    end: float
    states: tuple[State, ...] = ()


@dataclass(frozen=True)
class Word:
    word: str
    start: float
    end: float
    confidence: float | None = None
    phones: tuple[Phone, ...] = ()


@dataclass(frozen=True)
class Hypothesis:
    text: str
    cost: float
