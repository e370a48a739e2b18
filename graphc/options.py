"""The choices that shape a graph."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args, get_type_hints

from decoder.acoustic.model import AcousticModel
from decoder.errors import GraphcError, check_choice
from decoder.files import PathLike
from graphc.context.inventory import Independent
from graphc.lexicon.lexicon import Lexicon, Probabilities
from graphc.lexicon.silence import SilenceMode


@dataclass(frozen=True, kw_only=True)
class CompileOptions:
    """Each has a command-line flag of the same name. Weights left as None take the model's defaults."""

    # G
    rules: Sequence[str] = ()  # the active JSGF rules; none means all the public ones
    import_path: Sequence[PathLike] = ()
    unroll: int | None = None  # how deep to follow embedded recursion
    lm_weight: float | None = None  # higher trusts the grammar more, and the audio less
    word_penalty: float | None = None  # added to each word's cost before `lm_weight`; higher inserts fewer

    # L
    lexicon: Lexicon | PathLike | Sequence[PathLike] = ()  # none means the model's own, or "en-us"
    probabilities: Probabilities = "best"
    g2p: bool = False  # guess the pronunciations that the lexicon lacks
    silence: SilenceMode | None = None
    silence_probability: float | None = None
    noise_probability: float | None = None  # of each of the model's noise fillers; 0 leaves them out

    # C and H, from one of `model`, `phones` and `tokens`
    model: AcousticModel | PathLike | None = None
    phones: PathLike | Sequence[str] | None = None  # a phone set, for scores of your own
    tokens: PathLike | Sequence[str] | None = None  # a CTC model's tokens
    frame_rate: float | None = None  # of those scores, in frames a second; a model has its own
    context: Literal["monophone", "diphone", "triphone", "word"] | None = None
    merge_positions: bool = False
    independent: Independent = "none"
    topology: int | PathLike | None = None  # with `phones`: 3, "5-skip" or a TOML file
    transition_scale: float | None = None  # multiplies the costs of HMM transitions; higher trusts durations
    link: Literal["auto", "direct", "null"] = "auto"  # whether non-emitting states stand between units

    def __post_init__(self) -> None:
        for name in ("rules", "import_path", "lexicon"):
            if isinstance(value := getattr(self, name), str | os.PathLike):
                object.__setattr__(self, name, (value,))
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) is not None or None not in choices:
                check_choice(name, value, list(filter(None, choices)))
        for name, (low, high) in _RANGES.items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise GraphcError(f"{name} must lie between {low:g} and {high:g}, not {value}")
        if sum(source is not None for source in (self.model, self.phones, self.tokens)) > 1:
            raise GraphcError("give only one of --model, --phones and --tokens: each decides the units")
        if self.topology is not None and self.phones is None:
            raise GraphcError("--topology goes with --phones; a trained model and CTC have their own")


_RANGES = {
    "lm_weight": (1e-3, 1e3),
    "frame_rate": (0.1, 1e5),
    "transition_scale": (0.01, 10),
    "word_penalty": (-1e3, 1e3),
    "silence_probability": (0, math.nextafter(1, 0)),
    "noise_probability": (0, 1),
}


def _literals(hint: object) -> list[str | None]:
    if isinstance(hint, str):
        return [hint]
    return [None] if hint is type(None) else [value for part in get_args(hint) for value in _literals(part)]


_CHOICES = {
    name: _literals(hint)
    for name, hint in get_type_hints(CompileOptions).items()
    if name in ("probabilities", "silence", "context", "independent", "link")
}
