"""What may come between words."""

from dataclasses import dataclass
from typing import Literal

SilenceMode = Literal["none", "optional", "required", "looped"]


@dataclass(frozen=True)
class Pauses:
    """Whatever the mode, an utterance may begin and end with silence."""

    mode: SilenceMode
    silence: str | None  # its phone
    probability: float  # of a silence, in the optional and looped modes
    noises: tuple[str, ...] = ()  # phones that can stand in for a silence, or follow one
    noise_probability: float = 0.0
    leading: str | None = None  # a phone allowed at the very start only: CTC's blank
