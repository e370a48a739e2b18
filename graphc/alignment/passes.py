"""From audio and its script to an alignment: in one pass, or in two with the speaker learned between them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from decoder.acoustic.ctc_scores import log_probabilities
from decoder.acoustic.model import AcousticModel, Recording
from decoder.acoustic.scoring import saved_scores
from decoder.audio.clip import Clip
from decoder.support.errors import GraphcError
from decoder.support.relay import held_warnings
from graphc.adaptation.manner import Manner
from graphc.adaptation.voices import Voice, VoiceAdapter
from graphc.alignment.boundaries import timed
from graphc.alignment.first_pass import PACES, best_manner, lesson
from graphc.alignment.graphs import GraphMaker
from graphc.alignment.misfits import with_misfits_placed
from graphc.alignment.passage import Passages
from graphc.alignment.report import report
from graphc.alignment.result import Alignment
from graphc.alignment.script import Script
from graphc.alignment.timeline import UTTERANCE_SECONDS, Timeline
from graphc.alignment.verdict import check_belonging, loud_in_pauses, without_chance_matches
from graphc.alignment.windows import align_whole
from graphc.jobs.progress import progress
from graphc.target import Target

_SAMPLE_WORDS = 1000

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
            timeline = Timeline.of(model.hear(blocks, many_voices=True), model)
            return self._finish(self._passages(timeline, script, check_in), check_in)
        heard = adapter.hear(blocks)
        if voice:
            return self._finish(
                self._listen(partial(_timeline, adapter, heard, voice), script, check_in)[1], check_in
            )
        voice = adapter.meet([heard])
        manner, passages = self._listen(partial(_rough, adapter, heard, voice), script, check_in)
        with _watched(passages, "adapting", check_in) as watched:
            voice = adapter.learn(voice, [lesson(watched)])
        passages = passages.on(_timeline(adapter, heard, voice, manner))
        return self._finish(passages, check_in)

    def align_together(
        self, pieces: Sequence[Piece], voice: Voice | None = None, check_in: CheckIn | None = None
    ) -> list[Alignment | GraphcError]:
        """Pieces of one speaker, whose voice is learned from them all. A piece fails alone."""
        if not voice and len(pieces) > 1:
            voice = self.learn(_spread(pieces), check_in)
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
        return self._finish(self._passages(timeline, script, check_in), check_in, sharpen=False)

    def learn(self, pieces: Sequence[Piece], check_in: CheckIn | None = None) -> Voice | None:
        """What is wrong with a piece is told when its own turn comes."""
        if not (adapter := self.adapter):
            return None
        sample, lessons = [], []
        with held_warnings():
            for clip, script in pieces:
                with suppress(GraphcError):
                    sample.append((adapter.hear(self._blocks(clip, check_in)), script))
        if not sample:
            return None
        voice = adapter.meet([heard for heard, _ in sample])
        for heard, script in sample:
            with suppress(GraphcError):
                lessons.append(
                    lesson(self._listen(partial(_rough, adapter, heard, voice), script, check_in)[1])
                )
        return adapter.learn(voice, lessons)

    def _listen(
        self, heard_as: Callable[[Manner], Timeline], script: Script, check_in: CheckIn | None
    ) -> tuple[Manner, Passages]:
        plain = self._passages(heard_as(Manner()), script, check_in)
        if plain.timeline.num_frames * max(PACES) < script.fewest_frames:
            raise _too_short(plain)
        return best_manner(plain, heard_as)

    def _blocks(self, clip: Clip, check_in: CheckIn | None) -> Iterator[np.ndarray]:
        for block in self.model.read(clip):
            if check_in:
                check_in()
            yield block

    def _passages(self, timeline: Timeline, script: Script, check_in: CheckIn | None) -> Passages:
        def on_frame(frame: int) -> None:
            if check_in:
                check_in()

        silences = frozenset(filter(None, (self.target.units.silence, self.target.pauses.leading)))
        garbage = self.model.garbage_pdfs
        return Passages(timeline, script, self.graphs, garbage, silences, self.beam, self.strict, on_frame)

    def _finish(self, passages: Passages, check_in: CheckIn | None, sharpen: bool = True) -> Alignment:
        if passages.timeline.num_frames < passages.script.fewest_frames:
            raise _too_short(passages)
        with _watched(passages, "aligning", check_in) as passages:
            spans = without_chance_matches(passages, align_whole(passages))
            check_belonging(passages, spans)
            spans = with_misfits_placed(passages, spans)
            check_belonging(passages, spans, loud_in_pauses(passages, spans))  # of words that stay out
        sharpen = sharpen and not self.target.units.blank  # a CTC token is a spike, whose edges mean nothing
        return report(passages, timed(passages, spans, sharpen=sharpen))


def _timeline(adapter: VoiceAdapter, heard: Recording, voice: Voice, manner: Manner) -> Timeline:
    return Timeline.of(*adapter.apply(heard, voice, manner), manner.pace)


def _rough(adapter: VoiceAdapter, heard: Recording, voice: Voice, manner: Manner) -> Timeline:
    return _timeline(adapter, heard, voice, manner).rough()


def _spread(pieces: Sequence[Piece]) -> Sequence[Piece]:
    """Enough of them to learn a voice from."""
    return pieces[:: 1 + sum(len(script.words) for _, script in pieces) // _SAMPLE_WORDS]


def _too_short(passages: Passages) -> GraphcError:
    timeline, needed = passages.timeline, passages.script.fewest_frames
    return GraphcError(
        f"the recording is too short for its transcript: at least {needed} frames "
        f"({needed / timeline.frame_rate:.2f} s) are needed, and it has "
        f"{timeline.num_frames} ({timeline.duration:.2f} s)"
    )


@contextmanager
def _watched(passages: Passages, work: str, check_in: CheckIn | None) -> Iterator[Passages]:
    if check_in or passages.timeline.duration <= UTTERANCE_SECONDS:
        yield passages
        return
    with progress(work, passages.timeline.num_frames) as advance:
        furthest = 0

        def on_frame(frame: int) -> None:
            nonlocal furthest
            advance(max(0, frame - furthest))
            furthest = max(furthest, frame)

        yield replace(passages, on_frame=on_frame)
