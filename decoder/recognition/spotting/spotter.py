"""A graph of keywords and a model, which any number of threads share."""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.acoustic.scoring import BlockScorer, in_blocks
from decoder.audio.clip import AudioLike
from decoder.graph.graph import Graph
from decoder.recognition.base import BaseRecognizer, Blocks
from decoder.recognition.recognizer import LONG_SECONDS
from decoder.recognition.result import Result
from decoder.recognition.spotting.stream import SpotterStream
from decoder.recognition.spotting.watch import Detection, Watch
from decoder.search.timing import Clock


class GraphSpotter(BaseRecognizer):
    """Finds the sentences of a graph anywhere in speech. Its results have a `Detection` for each word."""

    def __init__(self, graph: Graph, model: AcousticModel, threshold: float) -> None:
        self.graph, self.threshold, self._model = graph, threshold, model
        super().__init__(
            graph.pdfs, graph.num_pdfs, graph.metadata.tuning.frame_rate, graph.metadata.garbage_toll
        )

    @property
    def model(self) -> AcousticModel:
        return self._model

    def spot(self, audio: AudioLike, sample_rate: int | None = None, *, channel: int | None = None) -> Result:
        """Search a recording of any length, or a `.npy` file of scores. It takes what `decode` takes."""
        return self.decode(audio, sample_rate, channel=channel)

    def stream(self, sample_rate: int | None = None, *, live: bool = True) -> SpotterStream:
        """A light spotter for one source of audio. If not `live`, detections come later and cost less."""
        listener = (self.model if live else self.model.for_files()).listen(sample_rate)
        return SpotterStream(self._watch(self._clock), listener, self._scorer, self._clock, live)

    @property
    def _tokens(self) -> tuple[Sequence[str], str | None]:
        return self.model.units.phones, self.model.units.blank

    @property
    def _garbage_pdfs(self) -> np.ndarray:
        return self.model.garbage_pdfs if self.model.identity else np.arange(self._num_pdfs)

    def _watch(self, clock: Clock) -> Watch:
        return Watch(self.graph, self.model.defaults.spotting, self.threshold, clock)

    def _decode_audio(self, read: Blocks) -> Result:
        """A long recording is a stream, so memory stays flat."""
        blocks, head, length = read(), [], 0
        for block in blocks:
            head.append(block)
            if (length := length + len(block)) > LONG_SECONDS * self.model.sample_rate:
                stream = self.stream(live=False)
                found = list(stream.results(chain(head, blocks)))
                return as_result(found, 0.0, stream.seconds)
        return super()._decode_audio(lambda: iter(head))

    def _search(self, frames: np.ndarray, scorer: BlockScorer, clock: Clock) -> Result:
        watch = self._watch(clock)
        found = [each for block in in_blocks(frames) for each in watch.advance(scorer(block))[0]]
        return as_result(found + watch.finish(clock.end), 0.0, clock.end or 0.0)


def as_result(detections: Iterable[Detection], start: float, end: float) -> Result:
    words = tuple(sorted(detections, key=lambda each: (each.start, each.end)))
    tags = tuple(tag for each in words for tag in each.tags)
    return Result(status="ok" if words else "no_match", words=words, tags=tags, start=start, end=end)
