"""Live decoding: audio goes in by chunks, and a result comes out at each endpoint."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from decoder.acoustic.listener import Listener
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.scoring import BlockScorer, Scores
from decoder.recognition.endpoints import Endpointing, speech_end
from decoder.recognition.result import Result
from decoder.recognition.sentence import text_of
from decoder.recognition.utterance import UtteranceDecoder
from decoder.search.path import Path
from decoder.search.timing import Clock
from decoder.support.errors import GraphcError

_STEPS_OF_A_FILE = 4  # scored together, which repays fetching the model into the cache


class Adapter(Protocol):
    def update(self, frames: np.ndarray, text: str) -> AcousticModel: ...


class Stream:
    """Made by `Recognizer.stream`. Each thread needs a stream of its own."""

    def __init__(
        self,
        utterance: UtteranceDecoder,
        live: Listener,
        scorer: BlockScorer,
        clock: Clock,
        endpointing: Endpointing,
        adapter: Adapter | None,
        parts_for: Callable[[Any], tuple[UtteranceDecoder, BlockScorer]],
        is_live: bool,
    ) -> None:
        self._utterance, self._live, self._scorer = utterance, live, scorer
        self._clock, self._endpointing, self._adapter = clock, endpointing, adapter
        self._parts_for = parts_for  # another graph or recogniser
        self._steps_at_once = 1 if is_live else _STEPS_OF_A_FILE
        self._adapted: AcousticModel | None = None
        self._start: int | None = None  # the first frame of the utterance under way
        self._frames: list[np.ndarray] = []  # of that utterance, for the adapter or for another graph
        self._last_frames: np.ndarray | None = None
        self._lesson: str | None = None  # the text of the last utterance, until the adapter has had it
        self._preview = (0, "")  # the frame that the last preview reached, and its words

    def feed(self, audio: bytes | np.ndarray) -> list[Result]:
        """Take mono audio: 16-bit PCM as bytes or integers, or floats from -1 to 1. Returns new results."""
        self._live.feed(audio)
        return list(self._drain())

    def finish(self) -> list[Result]:
        """End the stream, and with it any utterance under way."""
        self._live.close()
        return list(self._drain())

    @property
    def partial(self) -> str:
        """The best guess at the utterance under way. Later audio may change any of it but `stable`."""
        if self._start is None:
            return ""
        if not self._utterance.search.num_frames and (frames := self._live.preview()) is not None:
            return self._previewed(frames)
        return self._text(self._utterance.search.best_path(final=False))

    @property
    def stable(self) -> str:
        """The words that begin this utterance whatever comes next, unless it ends as "no_match"."""
        return self._text(self._utterance.search.stable_path()) if self._start is not None else ""

    @property
    def seconds(self) -> float:
        """How much audio has been fed."""
        return self._live.seconds

    def switch(self, graph: Any) -> None:
        """Go on with another graph of the same model, or with the graph and options of a `Recognizer`.

        What the stream has learnt of the channel and the speaker stays. If the next utterance has begun, as
        it may have in the chunk that ended the last, it is searched again from its start.
        """
        self._utterance, scorer = self._parts_for(graph)
        self._preview = (0, "")
        self._scorer = scorer.using(self._adapted.scorer) if self._adapted else scorer
        if self._start is not None:
            self._utterance.begin()
            for frames in self._frames:
                self._utterance.advance(self._scorer(frames))

    def correct(self, text: str) -> None:
        """Tell the adapter what the last utterance really was."""
        if self._last_frames is None:
            raise GraphcError(
                "there is nothing to correct: the stream needs an adapter, and a finished utterance"
            )
        self._lesson = text

    def results(self, blocks: Iterable[np.ndarray]) -> Iterator[Result]:
        """Run to the end on blocks from our audio readers."""
        for block in blocks:
            self._live.feed_converted(block)
            yield from self._drain()
        yield from self.finish()

    def _drain(self) -> Iterator[Result]:
        live = self._live
        while self._start is not None or self._begin():
            if (frames := live.next_step(self._steps_at_once)) is None:
                return
            if self._search_to_endpoint(frames) and (result := self._end()):
                yield result

    def _search_to_endpoint(self, frames: np.ndarray) -> bool:
        """Whether one was reached. Any frames beyond it are handed back."""
        live, scores = self._live, self._scorer(frames)
        for start in range(0, len(frames), live.step):
            step = slice(start, start + live.step)
            self._utterance.advance(Scores(scores.for_search[step], scores.for_garbage[step]))
            self._frames.append(frames[step])
            if self._endpointing.reached(self._utterance.search, live.frame_rate):
                live.position -= len(frames[step.stop :])
                return True
        return live.exhausted

    def _begin(self) -> bool:
        if not self._live.find_onset():
            return False
        if self._adapter and self._lesson and self._last_frames is not None:
            self._adapted = self._adapter.update(self._last_frames, self._lesson)
            self._scorer = self._scorer.using(self._adapted.scorer)
        self._start, self._frames, self._lesson = self._live.position, [], None
        self._utterance.begin()
        return True

    def _previewed(self, frames: np.ndarray) -> str:
        """The search has not begun, so it can try these frames and forget them: asking changes no result."""
        if (reached := self._live.position + len(frames)) != self._preview[0]:
            self._utterance.advance(self._scorer(frames))
            self._preview = reached, self._text(self._utterance.search.best_path(final=False))
            self._utterance.begin()
        return self._preview[1]

    def _end(self) -> Result | None:
        """None if nothing but pauses was heard."""
        live, search = self._live, self._utterance.search
        first, self._start = self._start or 0, None
        guess = search.best_path(final=False)
        live.end_utterance(was_speech := guess is None or speech_end(guess.steps, guess.num_frames) > 0)
        if not was_speech:
            return None
        end = self.seconds if live.exhausted else self._clock.seconds(live.position)
        self._utterance.allow_for_narrow_band(live.is_narrow_band)
        result = self._utterance.finish(replace(self._clock, first=first, end=end)) or Result(
            status="no_match"
        )
        if self._adapter:
            self._last_frames = np.concatenate(self._frames)
            self._lesson = None if result.garbage else result.text  # the text must cover all the speech
        return replace(result, start=self._clock.seconds(first), end=end)

    def _text(self, path: Path | None) -> str:
        return text_of(self._utterance.graph.words[word] for word in path.words) if path else ""
