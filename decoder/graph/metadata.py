"""What a graph records about how it was made."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Literal, get_args

from decoder.support.errors import GraphcError, check_choice

SilenceMode = Literal["none", "optional", "required", "looped"]

_DEAREST_TOLL = 1000
_RANGES = {
    "lm_weight": (1e-3, 1e3),
    "frame_rate": (0.1, 1e5),
    "transition_scale": (0.01, 10),
    "word_penalty": (-1e3, 1e3),
    "silence_probability": (0, math.nextafter(1, 0)),
    "noise_probability": (0, 1),
    "look_ahead": (0, 100),
    "beam": (1e-6, 1e29),
}


@dataclass(frozen=True)
class Tuning:
    """The weights that suit a kind of scores. `CompileOptions` explains them, and overrides a model's."""

    lm_weight: float = 8.0
    word_penalty: float = 0.0
    silence: SilenceMode = "looped"
    silence_probability: float = 0.5
    noise_probability: float = 1e-4
    transition_scale: float = 1.0
    beam: float = 100.0
    frame_rate: float = 100.0
    look_ahead: float = 0.0  # as in `Pruning`; it suits scores that change slowly from frame to frame

    def __post_init__(self) -> None:
        check_choice("silence", self.silence, get_args(SilenceMode))
        for name, (low, high) in _RANGES.items():
            if not low <= (value := getattr(self, name)) <= high:
                raise GraphcError(f"{name} must lie between {low:g} and {high:g}, not {value}")

    def overridden(self, settings: Mapping[str, Any]) -> "Tuning":
        """With those of `settings` that name a weight and are not None."""
        names = (each.name for each in fields(self))
        return replace(self, **{name: settings[name] for name in names if settings.get(name) is not None})


@dataclass(frozen=True)
class ModelIdentity:
    """Enough to find a graph's model again, and to notice that it has other units by now."""

    name: str
    location: str
    fingerprint: str


@dataclass(frozen=True)
class GraphMetadata:
    """A graph made from a bare transducer has no `source`, and the defaults of all the rest."""

    source: str | None = None  # the grammar's name
    kind: str | None = None  # its format, such as "jsgf"
    context: str | None = None
    tuning: Tuning = Tuning(lm_weight=1.0)
    model: ModelIdentity | None = None  # None if the user brings the scores
    units: Mapping[str, int] = field(default_factory=dict)  # how many are used, tied and backed off
    pdf_names: Sequence[str] = ()  # where the user must know which column is which
    stages: Sequence[tuple[str, int, int]] = ()  # of the recipe, each with its states and arcs
    garbage_toll: float | None = None  # what a frame of <GARBAGE> pays; None if the graph has no garbage

    @property
    def is_language_model(self) -> bool:
        """Whether G allows nearly any words in any order, as opposed to a set of sentences."""
        return self.kind == "arpa"

    def to_json(self) -> dict[str, Any]:
        if self.source is None:
            return {}
        saved = {name: getattr(self, name) for name in ("source", "kind", "context", "units", "stages")}
        optional: dict[str, Any] = {"model": self.model and asdict(self.model), "pdf_names": self.pdf_names}
        optional["garbage_toll"] = self.garbage_toll
        return saved | asdict(self.tuning) | {name: value for name, value in optional.items() if value}

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "GraphMetadata":
        """For untrusted input. Call it inside `read_archive`, which reports damage."""
        try:
            tuning, toll = cls.tuning.overridden(saved), checked_toll(saved.get("garbage_toll"))
        except GraphcError as error:
            raise ValueError(error.cause) from None
        about = {name: saved[name] for name in ("source", "kind", "context") if name in saved}
        model = ModelIdentity(**saved["model"]) if "model" in saved else None
        units, pdf_names = dict(saved.get("units", {})), tuple(saved.get("pdf_names", ()))
        stages = tuple((name, states, arcs) for name, states, arcs in saved.get("stages", ()))
        texts = [*about.values(), *pdf_names, *(vars(model).values() if model else ())]
        texts += [name for name, _, _ in stages]
        counts = [*units.values(), *(count for _, *sizes in stages for count in sizes)]
        if not all(isinstance(text, str) for text in texts) or not all(isinstance(n, int) for n in counts):
            raise ValueError("its description is ill-formed")
        return cls(
            **about,
            tuning=tuning,
            model=model,
            units=units,
            pdf_names=pdf_names,
            stages=stages,
            garbage_toll=toll,
        )


def checked_toll(toll: float | None) -> float | None:
    if toll is not None and not 0 < toll <= _DEAREST_TOLL:
        raise GraphcError(f"garbage_toll must be above 0 and at most {_DEAREST_TOLL}, not {toll}")
    return toll
