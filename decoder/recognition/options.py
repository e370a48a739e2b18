"""The choices that shape a search and its result."""

from collections.abc import Callable
from dataclasses import dataclass

from decoder.graph.graph import Graph
from decoder.lattice.lattice import Lattice
from decoder.search.path import Pruning
from decoder.support.errors import GraphcError

# In the grammar's own units, so multiplied by the graph's `lm_weight`.
_LATTICE_BEAM = 3.0
_RICH_LATTICE_BEAM = 6.0  # for N-best lists and rescoring, which live on the alternatives

_REJECT_THRESHOLD = 0.5
_MOST_SENTENCES = 1_000_000


@dataclass(frozen=True, kw_only=True)
class DecodeOptions:
    """Beams are in natural-log units. Wider is slower and more accurate; None takes the graph's default."""

    beam: float | None = None
    max_active: int = Pruning.max_active
    phone_times: bool = False  # give each word its phones

    # Any of these makes the search keep a lattice, which plain decoding does without.
    confidence: bool = False
    lattice: bool = False  # put it in the result
    rescore: Callable[[Lattice], Lattice] | None = None  # as made by `graphc.Rescorer`
    nbest: int = 0
    reject: bool = False  # answer "no_match" when the grammar fits the audio badly
    reject_threshold: float | None = None  # from 0 to 1; higher rejects more. It implies `reject`.
    lattice_beam: float | None = None

    def __post_init__(self) -> None:
        for name in ("beam", "max_active", "lattice_beam"):
            if (value := getattr(self, name)) is not None and not value > 0:
                raise GraphcError(f"{name} must be positive, not {value}")
        if not 0 <= self.nbest <= _MOST_SENTENCES:
            raise GraphcError(f"nbest must lie between 0 and {_MOST_SENTENCES:,}, not {self.nbest}")
        if self.rescore is not None and not callable(self.rescore):
            raise GraphcError(f"rescore takes a Rescorer, as in rescore=Rescorer({self.rescore!r})")
        if not 0 <= self.least_fit <= 1:
            raise GraphcError(f"reject_threshold must lie between 0 and 1, not {self.reject_threshold}")

    @property
    def least_fit(self) -> float:
        """Below which a sentence is rejected."""
        return _REJECT_THRESHOLD * self.reject if self.reject_threshold is None else self.reject_threshold

    @property
    def needs_lattice(self) -> bool:
        return bool(self.confidence or self.lattice or self.rescore or self.nbest or self.least_fit)

    def pruning(self, graph: Graph) -> Pruning:
        tuning = graph.metadata.tuning
        return Pruning(self.beam or tuning.beam, self.max_active, look_ahead=tuning.look_ahead)

    def lattice_beam_for(self, graph: Graph) -> float:
        default = _RICH_LATTICE_BEAM if self.nbest or self.rescore else _LATTICE_BEAM
        return self.lattice_beam or default * max(graph.lm_weight, 1.0)
