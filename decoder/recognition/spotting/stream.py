"""Live spotting: audio goes in by chunks, and each detection comes out as soon as its phrase has ended."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from decoder.acoustic.listener import Listener
from decoder.acoustic.scoring import BLOCK_FRAMES, BlockScorer
from decoder.recognition.spotting.watch import Detection, Watch
from decoder.search.timing import Clock

# After a second that is nearly all pause, the search rests until the level moves. Steady noise then costs
# almost no time, and does not drag a model's running mean away from speech.
_LULL_SECONDS, _LULL_SHARE = 1.0, 0.9
_SPEECH_SECONDS = 0.15  # less than this between two rests was only a noise


class SpotterStream:
    """Made by `Spotter.stream`. Each thread needs a stream of its own."""

    def __init__(
        self, watch: Watch, listener: Listener, scorer: BlockScorer, clock: Clock, live: bool
    ) -> None:
        self._watch, self._listener, self._scorer, self._clock = watch, listener, scorer, clock
        self._frames_at_once = 1 if live else min(BLOCK_FRAMES, round(clock.frame_rate))
        self._steps: list[np.ndarray] = []
        self._is_awake, self._recent_pauses, self._speech_frames = False, np.empty(0, bool), 0

    def feed(self, audio: bytes | np.ndarray) -> list[Detection]:
        """Take mono audio: 16-bit PCM as bytes or integers, or floats from -1 to 1. Returns what is new."""
        self._listener.feed(audio)
        return list(self._drain())

    def finish(self) -> list[Detection]:
        """End the stream. A phrase at its very end is reported now."""
        self._listener.close()
        return list(self._drain())

    @property
    def seconds(self) -> float:
        """How much audio has been fed."""
        return self._listener.seconds

    def results(self, blocks: Iterable[np.ndarray]) -> Iterator[Detection]:
        """Run to the end on blocks from our audio readers."""
        for block in blocks:
            self._listener.feed_converted(block)
            yield from self._drain()
        yield from self.finish()

    def _drain(self) -> Iterator[Detection]:
        listener = self._listener
        while (self._is_awake or self._wake()) and (step := listener.next_step()) is not None:
            self._steps.append(step)
            if sum(map(len, self._steps)) >= self._frames_at_once:
                yield from self._search()
        if self._is_awake and listener.exhausted:
            yield from self._search() if self._steps else ()
            yield from self._rest()

    def _wake(self) -> bool:
        self._is_awake = self._listener.find_onset()
        if self._is_awake:
            self._watch.begin(replace(self._clock, first=self._listener.position))
            self._recent_pauses, self._speech_frames = np.empty(0, bool), 0
        return self._is_awake

    def _search(self) -> list[Detection]:
        frames, self._steps = np.concatenate(self._steps), []
        found, is_pause = self._watch.advance(self._scorer(frames))
        lull = max(1, round(_LULL_SECONDS * self._clock.frame_rate))
        self._recent_pauses = np.append(self._recent_pauses, is_pause)[-lull:]
        self._speech_frames += int(np.count_nonzero(~is_pause))
        return found + self._rest() if self._recent_pauses.sum() >= _LULL_SHARE * lull else found

    def _rest(self) -> list[Detection]:
        self._is_awake = False
        self._listener.end_utterance(self._speech_frames >= _SPEECH_SECONDS * self._clock.frame_rate)
        self._listener.allow_overlap()  # a keyword may just have begun
        return self._watch.finish(self.seconds)
