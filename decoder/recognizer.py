"""Recognition: a graph and a model that any number of threads share."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from decoder.acoustic.live import LiveFeatures
from decoder.acoustic.model import DEFAULT_MODEL, UNSAVED, AcousticModel, load_model
from decoder.align import Clock
from decoder.base_recognizer import BaseRecognizer, Blocks
from decoder.endpoint import Endpointing
from decoder.errors import GraphcError
from decoder.files import PathLike
from decoder.graph import Graph, load_graph
from decoder.joining import join_results
from decoder.matrices import checked_matrix
from decoder.options import DecodeOptions
from decoder.rejection import garbage_pdfs
from decoder.result import Result
from decoder.scores import FeatureScorer, Scores, from_matrix, in_blocks
from decoder.stream import Adapter, Stream
from decoder.utterance import UtteranceDecoder, utterance_decoder, with_tags

LONG_SECONDS = 60  # longer recordings are cut at pauses
# Every whole sentence may fall out of the beam, or too few stay for an N-best list. Then it is widened.
_WIDENINGS = (1.0, 2.0, 4.0)


class Recognizer(BaseRecognizer):
    """Decodes recordings or score matrices on a graph. `options` are those of `DecodeOptions`.

    The model is the one that the graph was compiled for, unless an adapted copy of it is given.
    """

    def __init__(
        self, graph: Graph | PathLike, model: AcousticModel | PathLike | None = None, **options: Any
    ) -> None:
        self.graph = graph if isinstance(graph, Graph) else load_graph(graph)
        self.options = DecodeOptions(**options)
        self._given_model = None if model is None else model_for(self.graph, model)
        self._idle: list[UtteranceDecoder] = []

    def __getstate__(self) -> dict[str, Any]:
        return {"graph": self.graph, "options": self.options, "_given_model": self._given_model, "_idle": []}

    @cached_property
    def model(self) -> AcousticModel:
        return self._given_model or model_for(self.graph)

    @cached_property
    def _scorer(self) -> FeatureScorer:
        return FeatureScorer(self.graph, self.model, self.options.needs_lattice)

    def decode_features(self, features: np.ndarray, duration: float | None = None) -> Result:
        """Recognise [frames, dimension] features, as the model's front end makes them."""
        rate = self.model.front_end.frame_rate
        return self._search(features, self._scorer, Clock(rate, end=duration or len(features) / rate))

    def decode_scores(self, scores: np.ndarray, frame_rate: float | None = None) -> Result:
        """Recognise [frames, pdfs] log-likelihoods, or a CTC model's log-probabilities."""
        graph, scores = self.graph, checked_matrix(scores, self.graph.num_pdfs)
        rate = frame_rate or graph.metadata.get("frame_rate", 100.0)
        has_units = "model" in graph.metadata and self.options.needs_lattice
        garbage = garbage_pdfs(self.model.units) if has_units else slice(None)
        return self._search(
            scores, lambda block: from_matrix(graph, garbage, block), Clock(rate, end=len(scores) / rate)
        )

    def stream(
        self,
        sample_rate: int | None = None,
        *,
        endpointing: Endpointing | None = None,
        adapter: Adapter | None = None,
    ) -> Stream:
        """A light decoder for one source of live audio."""
        utterance = utterance_decoder(self.graph, self.options)
        live = LiveFeatures(self.model.front_end, sample_rate)
        return Stream(utterance, live, self._scorer, endpointing or Endpointing(), adapter)

    def _decode_audio(self, read: Blocks) -> Result:
        blocks, head, length, longest = read(), [], 0, LONG_SECONDS * self.model.front_end.sample_rate
        for block in blocks:
            head.append(block)
            if (length := length + len(block)) > longest:
                return self._decode_in_parts(chain(head, blocks)) or super()._decode_audio(read)
        return super()._decode_audio(lambda: iter(head))

    def _decode_in_parts(self, blocks: Iterator[np.ndarray]) -> Result | None:
        """None if the parts do not make one sentence of the grammar, which must then be searched whole."""
        stream, graph = self.stream(), self.graph
        parts = list(stream.results(blocks))
        joined = replace(join_results(parts, self.options.nbest), end=stream.seconds)
        if graph.metadata.get("kind") == "arpa":
            return joined
        is_sentence = graph.grammar and graph.grammar.cost([word.word for word in joined.words]) < math.inf
        return with_tags(joined, graph.tagger) if is_sentence and joined.words else None

    def _search(self, frames: np.ndarray, score: Callable[[np.ndarray], Scores], clock: Clock) -> Result:
        try:
            utterance = self._idle.pop()  # search memory is worth keeping from one file to the next
        except IndexError:
            utterance = utterance_decoder(self.graph, self.options)
        result = None
        for widening in _WIDENINGS:
            utterance.begin(widening)
            for block in in_blocks(frames):
                utterance.advance(score(block))
            result = utterance.finish(clock) or result
            if result and (result.status != "ok" or len(result.nbest) >= self.options.nbest):
                break
        self._idle.append(utterance)
        return replace(result or Result(status="no_match"), end=clock.end or 0.0)


def model_for(graph: Graph, model: AcousticModel | PathLike | None = None) -> AcousticModel:
    """Load the graph's own model, or check that the one given fits it."""
    wanted = graph.metadata.get("model")
    if wanted is None:
        raise GraphcError(
            "this graph was compiled without an acoustic model, so it decodes .npy score matrices only"
        )
    if model is None and wanted["location"] == UNSAVED:
        raise GraphcError(
            "this graph was compiled for a model that had not been saved; give that model too, "
            "as in Recognizer(graph, model)"
        )
    if model is None and wanted["location"] != DEFAULT_MODEL and not Path(wanted["location"]).exists():
        raise GraphcError(
            f"this graph was compiled for the model {wanted['name']}, which is no longer at "
            f"{wanted['location']}; say where it is with --model"
        )
    found = load_model(model or wanted["location"])
    if found.fingerprint != wanted["fingerprint"]:
        raise GraphcError(
            f"this graph was compiled for the model {wanted['name']}, and the model {found.name} at "
            f"{found.location} has other units; compile the graph again for it"
        )
    return found
