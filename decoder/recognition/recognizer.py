"""Recognition: a graph and a model that any number of threads share."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from decoder.acoustic.ctc import CtcUnits, blank_in, with_blank
from decoder.acoustic.defaults import BEST_COLUMN, BEST_TOKEN, Calibration
from decoder.acoustic.load import DEFAULT_MODEL, load_model
from decoder.acoustic.model import UNSAVED, AcousticModel, Recording
from decoder.acoustic.rival import Rival
from decoder.acoustic.scoring import NO_PDFS, BlockScorer, in_blocks
from decoder.audio.band import is_too_narrow
from decoder.graph.graph import Graph, load_graph
from decoder.recognition.base import BaseRecognizer, Blocks
from decoder.recognition.endpoints import Endpointing
from decoder.recognition.joining import join_results
from decoder.recognition.options import DecodeOptions
from decoder.recognition.result import Result
from decoder.recognition.sentence import sentence_of, with_tags
from decoder.recognition.stream import Adapter, Stream
from decoder.recognition.utterance import UtteranceDecoder
from decoder.search.timing import Clock
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike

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
        about = self.graph.metadata
        super().__init__(self.graph.pdfs, self.graph.num_pdfs, about.tuning.frame_rate, about.garbage_toll)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "model"} | {
            "_idle": []
        }

    @cached_property
    def model(self) -> AcousticModel:
        return self._given_model or model_for(self.graph)

    @cached_property
    def _tokens(self) -> tuple[Sequence[str], str | None]:
        return self.graph.phones[: -1 if self.graph.has_garbage else None], blank_in(self.graph)

    @property
    def _garbage_pdfs(self) -> np.ndarray:
        return self._any_speech if self.graph.has_garbage else NO_PDFS

    @property
    def _any_speech(self) -> np.ndarray:
        return self.model.garbage_pdfs if self.graph.metadata.model else np.arange(self._num_pdfs)

    @property
    def _calibration(self) -> Calibration:
        if self.graph.metadata.model:
            return self.model.defaults.calibration
        return BEST_TOKEN if self.graph.metadata.context == "ctc" else BEST_COLUMN

    @cached_property
    def _rival(self) -> Rival | None:
        """None if no fit is needed. A language model has rivals enough for its confidences."""
        about, options = self.graph.metadata, self.options
        if not (options.least_fit if about.is_language_model else options.needs_lattice):
            return None
        if not self._calibration.has_phones:
            return Rival.of_pdfs(self._any_speech)
        return Rival.of_phones(self.model.units, with_contexts=about.context != "monophone")

    @property
    def _rival_pdfs(self) -> np.ndarray | None:
        return self._rival.pdfs if self._rival else None

    def _utterance_decoder(self) -> UtteranceDecoder:
        if not self.options.needs_lattice:
            return UtteranceDecoder(self.graph, self.options)
        from decoder.recognition.lattice_utterance import LatticeDecoder

        return LatticeDecoder(self.graph, self.options, self._rival, self._calibration)

    def stream(
        self,
        sample_rate: int | None = None,
        *,
        endpointing: Endpointing | None = None,
        adapter: Adapter | None = None,
        live: bool = True,
    ) -> Stream:
        """A light decoder for one source of audio. If not `live`, results may be later and better."""
        model = self.model if live else self.model.for_files()
        listener, endpointing = model.listen(sample_rate), endpointing or Endpointing()
        utterance = self._utterance_decoder()
        return Stream(
            utterance, listener, self._scorer, self._clock, endpointing, adapter, self._parts_for, live
        )

    def _parts_for(self, other: "Recognizer | Graph | PathLike") -> tuple[UtteranceDecoder, BlockScorer]:
        """For a stream of this recogniser that switches to `other`. Its frames stay this model's."""
        graph, options = (
            (other.graph, other.options) if isinstance(other, Recognizer) else (other, self.options)
        )
        recognizer = Recognizer(graph, self.model, **vars(options))
        return recognizer._utterance_decoder(), recognizer._scorer

    def _decode_audio(self, read: Blocks) -> Result:
        blocks, head, length, longest = read(), [], 0, LONG_SECONDS * self.model.sample_rate
        for block in blocks:
            head.append(block)
            if (length := length + len(block)) > longest:
                return self._decode_in_parts(chain(head, blocks)) or super()._decode_audio(read)
        return super()._decode_audio(lambda: iter(head))

    def _decode_in_parts(self, blocks: Iterator[np.ndarray]) -> Result | None:
        """None if the parts do not make one sentence of the grammar, which must then be searched whole."""
        stream, graph = self.stream(live=False), self.graph
        parts = list(stream.results(blocks))
        joined = replace(join_results(parts, self.options.nbest), end=stream.seconds)
        if graph.metadata.is_language_model:
            return joined
        is_sentence = graph.grammar and graph.grammar.cost(sentence_of(joined)) < math.inf
        return with_tags(joined, graph.tagger) if is_sentence and joined.words else None

    def _decode_recording(self, recording: Recording, read: Blocks) -> Result:
        model, clock = self.model, replace(self._clock, end=recording.duration)
        is_narrow = cache(lambda: is_too_narrow(read(), model.sample_rate, model.highest_frequency))
        return self._search(recording.frames, self._scorer, clock, is_narrow)

    def _search(
        self,
        frames: np.ndarray,
        scorer: BlockScorer,
        clock: Clock,
        is_narrow: Callable[[], bool] = lambda: False,
    ) -> Result:
        try:
            utterance = self._idle.pop()  # search memory is worth keeping from one file to the next
        except IndexError:
            utterance = self._utterance_decoder()
        result = None
        for widening in _WIDENINGS:
            utterance.begin(widening)
            for block in in_blocks(frames):
                utterance.advance(scorer(block))
            utterance.allow_for_narrow_band(is_narrow)
            result = utterance.finish(clock) or result
            if result and (result.status != "ok" or len(result.nbest) >= self.options.nbest):
                break
        self._idle.append(utterance)
        return replace(result or Result(status="no_match"), end=clock.end or 0.0)


def model_for(graph: Graph, model: AcousticModel | PathLike | None = None) -> AcousticModel:
    """Load the graph's own model, or check that the one given fits it."""
    wanted = graph.metadata.model
    if wanted is None:
        raise GraphcError(
            "this graph was compiled without an acoustic model, so it decodes .npy score matrices only"
        )
    if model is None and wanted.location == UNSAVED:
        raise GraphcError(
            "this graph was compiled for a model that had not been saved; give that model too, "
            "as in Recognizer(graph, model)"
        )
    if model is None and wanted.location != DEFAULT_MODEL and not Path(wanted.location).exists():
        raise GraphcError(
            f"this graph was compiled for the model {wanted.name}, which is no longer at "
            f"{wanted.location}; say where it is with --model"
        )
    found = load_model(model or wanted.location)
    if isinstance(found.units, CtcUnits) and (blank := blank_in(graph)) in found.units.phones:
        found = with_blank(found, blank)  # it may have been given by name
    if found.fingerprint != wanted.fingerprint:
        raise GraphcError(
            f"this graph was compiled for the model {wanted.name}, and the model {found.name} at "
            f"{found.location} has other units; compile the graph again for it"
        )
    return found
