"""What may come between words."""

from dataclasses import dataclass

from decoder.acoustic.units import Units
from decoder.graph.metadata import SilenceMode, Tuning


@dataclass(frozen=True)
class Pauses:
    """Whatever the mode, an utterance may begin and end with silence."""

    mode: SilenceMode
    silence: str | None  # its phone
    probability: float  # of a silence, in the optional and looped modes
    noises: tuple[str, ...] = ()  # phones that can stand in for a silence, or follow one
    noise_probability: float = 0.0
    leading: str | None = None  # a phone allowed at the very start only: CTC's blank

    @classmethod
    def of(cls, units: Units, tuning: Tuning) -> "Pauses":
        if units.silence == units.blank:  # every unit may end in blanks, so there is no pause to add
            return cls("none", None, 0, leading=units.blank)
        noises = tuple(sorted(set(units.noises.values()) - {units.silence}))
        probability = tuning.silence_probability
        return cls(tuning.silence, units.silence, probability, noises, tuning.noise_probability, units.blank)
