"""Aligning one stretch of a recording with one stretch of its transcript."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from decoder.support.stretches import worst_stretch
from graphc.alignment import fit
from graphc.alignment.graphs import Freedom, GraphMaker, ScriptGraph
from graphc.alignment.margins import Margins, Trial
from graphc.alignment.script import Script
from graphc.alignment.spans import Span, spans_of, without_repeats
from graphc.alignment.timeline import Timeline

_BREAK = 2.0  # times the tolerance for a misfit
FEWEST_FRAMES_JUDGED = 20  # less is no evidence against a transcript


class Latest:
    """Remembers the last result of some work."""

    def __init__(self) -> None:
        self._key = self._result = None

    def get(self, key: Any, work: Callable[[], Any]) -> Any:
        if key != self._key:
            self._result, self._key = work(), key
        return self._result


@dataclass(frozen=True)
class Passages:
    """Aligns passages of one recording. `on_frame` hears how far a search has come, and may raise."""

    timeline: Timeline
    script: Script
    graphs: GraphMaker
    garbage_pdfs: np.ndarray
    silences: frozenset[str]  # phones
    beam: float
    strict: bool
    on_frame: Callable[[int], None]
    allowance: float = 0.0  # added to the tolls, where even right text fits badly
    is_urged: bool = False  # pauses cost more, so that a path does not linger in them
    _graph: Latest = field(default_factory=Latest)  # copies share these
    _trial: Latest = field(default_factory=Latest)

    def on(self, timeline: Timeline) -> "Passages":
        """The same recording, heard in another way."""
        return replace(self, timeline=timeline, _trial=Latest())

    def trial(self, frames: range, positions: range, *, closed: bool) -> Trial | None:
        """Take the transcript at its word, which is quick."""

        def search() -> Trial | None:
            graph = self._graph.get(
                (positions, closed),
                lambda: self.graphs.make(self.script, positions, Freedom.STRICT, closed=closed),
            )
            return self._search(graph, frames, self.beam, self.graphs.tolerance.toll)

        return self._trial.get((frames, positions, closed, self.is_urged), search)

    def attuned(self, trial: Trial | None) -> "Passages | None":
        """With the allowance that the trial calls for. None if its text may not belong."""
        allowance = None if self.strict or not trial else fit.allowance(trial, self.graphs.tolerance)
        return None if allowance is None else replace(self, allowance=allowance)

    def accept(self, trial: Trial | None) -> list[Span] | None:
        """None if garbage would fit some stretch better."""
        if not trial:
            return None
        trusted = self.strict or len(trial.margins) < FEWEST_FRAMES_JUDGED
        fits = trusted or fit.beats_garbage(trial, self.allowance, self.graphs.tolerance)
        return self._spans(trial) if fits else None

    def align_tolerantly(
        self, frames: range, positions: Sequence[int], near_miss: Trial | None = None
    ) -> list[Span]:
        """With both ends fixed. Empty if there are too few frames.

        A `near_miss` is the same passage taken at its word. The smaller its fault, the narrower the beam.
        """
        tolerance = self.graphs.tolerance
        fault = fit.fault(near_miss, self.toll) if near_miss else np.inf
        beam = min(tolerance.wide_beam, tolerance.beam * self.caution + fault)
        graph = self.graphs.make(self.script, positions, Freedom.TOLERANT, closed=True, caution=self.caution)
        return without_repeats(self._spans(self._search(graph, frames, beam, self.toll)))

    def best_run(self, graph: ScriptGraph, frames: range) -> list[Span]:
        """On a seeking graph, from the run's first word to its last. Empty if it could be chance."""
        tolerance = self.graphs.tolerance
        toll = tolerance.wary_toll + self.allowance
        return self._sound_part(self._spans(self._search(graph, frames, 2 * tolerance.evidence, toll)))

    @property
    def toll(self) -> float:
        return self.graphs.tolerance.toll + self.allowance

    @property
    def caution(self) -> float:
        return fit.caution(self.allowance, self.graphs.tolerance)

    def evidence(self, span: Span) -> float:
        """How much better a word fits than chance would have it."""
        toll = self.graphs.tolerance.wary_toll + span.allowance
        return span.is_word * (span.margin + toll * (span.end - span.first))

    def _sound_part(self, spans: list[Span]) -> list[Span]:
        """A run may bridge a short sentence that the text lacks. It is then cut there."""
        words = [index for index, span in enumerate(spans) if span.is_word]
        if sum(map(self.evidence, spans)) < self.graphs.tolerance.evidence:
            return []
        run = spans[words[0] : words[-1] + 1]
        gains = np.array([span.margin + self.toll * (span.end - span.first) for span in run])
        if worst_stretch(gains) > -_BREAK * self.graphs.tolerance.misfit * self.caution:
            return run
        worst = int(gains.argmin())
        return self._sound_part(run[:worst]) or self._sound_part(run[worst + 1 :])

    def _search(self, words: ScriptGraph, frames: range, beam: float, toll: float) -> Trial | None:
        urged = {*self.silences, *self.graphs.noises} if self.is_urged else ()
        scores = Margins(
            self.timeline, frames, words.graph, self.garbage_pdfs, self.silences, toll, self.on_frame, urged
        )
        return Trial.of(words, scores, beam)

    def _spans(self, trial: Trial | None) -> list[Span]:
        return spans_of(trial, self.allowance) if trial else []
