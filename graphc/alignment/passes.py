"""From audio and its script to an alignment: in one pass, or in two with the speaker learned between them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from decoder.acoustic.ctc_scores import log_probabilities
from decoder.acoustic.model import AcousticModel, Recording
from decoder.acoustic.scoring import saved_scores
from decoder.audio.clip import Clip
from decoder.search.words import Word
from decoder.support.errors import GraphcError
from decoder.support.relay import held_warnings
from graphc.adaptation.voices import Voice, VoiceAdapter
from graphc.alignment.graphs import GraphMaker
from graphc.alignment.passage import Passages
from graphc.alignment.report import report
from graphc.alignment.result import Alignment
from graphc.alignment.script import Script
from graphc.alignment.timeline import UTTERANCE_SECONDS, Timeline
from graphc.alignment.windows import align_whole
from graphc.jobs.progress import progress
from graphc.target import Target

Piece = tuple[Clip, Script]
CheckIn = Callable[[], None]  # called often, and may raise. Where there is none, long work shows a bar.


@dataclass(frozen=True, eq=False)
class Passes:
    model: AcousticModel
    target: Target
    graphs: GraphMaker
    adapter: VoiceAdapter | None
    beam: float
    strict: bool

    def align(
        self, clip: Clip, script: Script, voice: Voice | None = None, check_in: CheckIn | None = None
    ) -> Alignment:
        """Times count from the start of the clip. With no `voice`, one is learned from this clip alone."""
        if (scores := saved_scores(clip)) is not None:
            return self.align_scores(scores, script, check_in)
        blocks, model, adapter = self._blocks(clip, check_in), self.model, self.adapter
        if not adapter:
            return self._align(Timeline.of(model.hear(blocks, many_voices=True), model), script, check_in)
        heard = adapter.hear(blocks)
        voice = voice or adapter.learn([heard], partial(self._first_pass, [script], check_in))
        return self._align(Timeline.of(*adapter.apply(heard, voice)), script, check_in)

    def align_together(
        self, pieces: Sequence[Piece], voice: Voice | None = None, check_in: CheckIn | None = None
    ) -> list[Alignment | GraphcError]:
        """Pieces of one speaker, whose voice is learned from them all. A piece fails alone."""
        if not voice and len(pieces) > 1:
            voice = self.learn(pieces, check_in)
        results: list[Alignment | GraphcError] = []
        for clip, script in pieces:
            try:
                results.append(self.align(clip, script, voice, check_in))
            except GraphcError as error:
                results.append(error)
        return results

    def align_scores(self, scores: np.ndarray, script: Script, check_in: CheckIn | None = None) -> Alignment:
        units = self.target.units
        scores = log_probabilities(scores, units.num_pdfs, units.phones, units.blank)
        timeline = Timeline.from_scores(scores, units.num_pdfs, self.target.tuning.frame_rate)
        return self._align(timeline, script, check_in)

    def learn(self, pieces: Sequence[Piece], check_in: CheckIn | None = None) -> Voice | None:
        """What is wrong with a piece is told when its own turn comes."""
        if not (adapter := self.adapter):
            return None
        heard, scripts = [], []
        with held_warnings():
            for clip, script in pieces:
                with suppress(GraphcError):
                    heard.append(adapter.hear(self._blocks(clip, check_in)))
                    scripts.append(script)
        return adapter.learn(heard, partial(self._first_pass, scripts, check_in)) if heard else None

    def _first_pass(
        self, scripts: Sequence[Script], check_in: CheckIn | None, index: int, recording: Recording
    ) -> Sequence[Word]:
        try:
            return self._align(Timeline.of(recording, self.model), scripts[index], check_in).words
        except GraphcError:  # it teaches nothing, and the second pass will say why
            return ()

    def _blocks(self, clip: Clip, check_in: CheckIn | None) -> Iterator[np.ndarray]:
        for block in self.model.read(clip):
            if check_in:
                check_in()
            yield block

    def _align(self, timeline: Timeline, script: Script, check_in: CheckIn | None) -> Alignment:
        if timeline.num_frames < script.fewest_frames:
            raise GraphcError(
                f"the recording is too short for its transcript: at least {script.fewest_frames} frames "
                f"({script.fewest_frames / timeline.frame_rate:.2f} s) are needed, and it has "
                f"{timeline.num_frames} ({timeline.duration:.2f} s)"
            )
        silences = frozenset(filter(None, (self.target.units.silence, self.target.pauses.leading)))
        with _watched(timeline, check_in) as on_frame:
            garbage = self.model.garbage_pdfs
            passages = Passages(
                timeline, script, self.graphs, garbage, silences, self.beam, self.strict, on_frame
            )
            return report(passages, align_whole(passages))


@contextmanager
def _watched(timeline: Timeline, check_in: CheckIn | None) -> Iterator[Callable[[int], None]]:
    if check_in or timeline.duration <= UTTERANCE_SECONDS:
        yield lambda frame: check_in() if check_in else None
        return
    with progress("aligning", timeline.num_frames) as advance:
        furthest = 0

        def on_frame(frame: int) -> None:
            nonlocal furthest
            advance(max(0, frame - furthest))
            furthest = max(furthest, frame)

        yield on_frame
