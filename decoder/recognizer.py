"""Recognition: a graph and a model that any number of threads share."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from decoder.acoustic.audio import as_audio, read_audio
from decoder.acoustic.model import AcousticModel, load_model
from decoder.acoustic.scorer import Scorer
from decoder.align import Clock
from decoder.errors import GraphcError, naming
from decoder.files import PathLike
from decoder.graph import Graph, load_graph
from decoder.options import DecodeOptions
from decoder.result import Result
from decoder.scores import is_score_file, read_scores
from decoder.utterance import Utterance

if TYPE_CHECKING:
    from decoder.lattice.lattice import Lattice

BLOCK_FRAMES = 64  # scores stay in the processor's cache between the scorer and the search
_WIDENINGS = (1.0, 2.0, 4.0)  # a sentence's only ending may fall out of the beam, so failure tries again


@dataclass(frozen=True)
class _Input:
    id: str
    blocks: Callable[[], Iterator[np.ndarray]]  # the scores, from the start each time it is called
    clock: Clock


class Recognizer:
    """Decodes recordings or score matrices on a graph. `options` are those of `DecodeOptions`.

    The model is the one that the graph was compiled for, unless an adapted copy of it is given.
    """

    def __init__(
        self, graph: Graph | PathLike, model: AcousticModel | PathLike | None = None, **options: Any
    ) -> None:
        self.graph = graph if isinstance(graph, Graph) else load_graph(graph)
        self.options = DecodeOptions(**options)
        self._given_model = None if model is None else model_for(self.graph, model)
        self._idle: list[Utterance] = []

    def __getstate__(self) -> dict[str, Any]:
        return {"graph": self.graph, "options": self.options, "_given_model": self._given_model, "_idle": []}

    @cached_property
    def model(self) -> AcousticModel:
        return self._given_model or model_for(self.graph)

    @cached_property
    def _scorer(self) -> Scorer:
        return Scorer(self.model.mixtures, self.graph.pdfs)

    def decode(self, audio: PathLike | np.ndarray, sample_rate: int | None = None) -> Result:
        """Recognise an audio file, a `.npy` score file, or samples (at the model's rate unless told)."""
        with naming(audio):
            return self._decode(self._read(audio, sample_rate))[0]

    def decode_features(self, features: np.ndarray, duration: float | None = None) -> Result:
        """Recognise [frames, dimension] features, as the model's front end makes them."""
        return self._decode(self._from_features("", features, duration))[0]

    def decode_scores(self, scores: np.ndarray, frame_rate: float | None = None) -> Result:
        """Recognise [frames, pdfs] log-likelihoods, or a CTC model's log-probabilities."""
        return self._decode(self._from_scores("", np.asarray(scores), frame_rate))[0]

    def _read(self, audio: PathLike | np.ndarray, sample_rate: int | None) -> _Input:
        name = Path(audio).stem if isinstance(audio, str | os.PathLike) else ""
        if isinstance(audio, str | os.PathLike) and is_score_file(audio):
            return self._from_scores(name, read_scores(audio), None)
        front_end, rate = self.model.front_end, self.model.front_end.sample_rate
        if isinstance(audio, str | os.PathLike):
            sound = read_audio(audio, rate)
        else:
            sound = as_audio(audio, sample_rate or rate, rate)
        return self._from_features(name, front_end.features(sound.samples), sound.duration)

    def _from_features(self, name: str, features: np.ndarray, duration: float | None) -> _Input:
        rate = self.model.front_end.frame_rate
        clock = Clock(rate, end=len(features) / rate if duration is None else duration)
        return _Input(name, lambda: map(self._scorer.score, _blocks(features)), clock)

    def _from_scores(self, name: str, scores: np.ndarray, frame_rate: float | None) -> _Input:
        self.graph.select_columns(scores[:0] if scores.ndim == 2 else scores)
        rate = frame_rate or self.graph.metadata.get("frame_rate", 100.0)
        return _Input(
            name, lambda: map(self.graph.select_columns, _blocks(scores)), Clock(rate, end=len(scores) / rate)
        )

    def _decode(self, given: _Input) -> "tuple[Result, Lattice | None]":
        with self._utterance() as utterance:
            for widening in _WIDENINGS:
                utterance.begin(widening)
                for block in given.blocks():
                    utterance.advance(block)
                if outcome := utterance.finish(given.clock):
                    break
        result, lattice = outcome or (Result(status="no_match"), None)
        return replace(result, id=given.id, duration=given.clock.end or 0.0), lattice

    @contextmanager
    def _utterance(self) -> Iterator[Utterance]:
        """Each thread borrows search memory, which is worth keeping from one file to the next."""
        try:
            utterance = self._idle.pop()
        except IndexError:
            utterance = Utterance(self.graph, self.options)
        yield utterance
        self._idle.append(utterance)


def model_for(graph: Graph, model: AcousticModel | PathLike | None = None) -> AcousticModel:
    """Load the graph's own model, or check that the one given fits it."""
    wanted = graph.metadata.get("model")
    if wanted is None:
        raise GraphcError(
            "this graph was compiled without an acoustic model, so it decodes .npy score matrices only"
        )
    if model is None and wanted["location"] != "en-us" and not Path(wanted["location"]).exists():
        raise GraphcError(
            f"this graph was compiled for the model {wanted['name']}, which is no longer at "
            f"{wanted['location']}; say where it is with --model"
        )
    found = model if isinstance(model, AcousticModel) else load_model(model or wanted["location"])
    if found.fingerprint != wanted["fingerprint"]:
        raise GraphcError(
            f"this graph was compiled for the model {wanted['name']}, and the model {found.name} at "
            f"{found.location} has other units; compile the graph again for it"
        )
    return found


def _blocks(frames: np.ndarray) -> Iterator[np.ndarray]:
    return (frames[start : start + BLOCK_FRAMES] for start in range(0, len(frames), BLOCK_FRAMES))
