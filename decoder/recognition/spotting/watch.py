"""One run of frames on its way from scores to detections. Files and streams both go through here."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from decoder.acoustic.defaults import Spotting
from decoder.acoustic.scoring import BLOCK_FRAMES, Scores
from decoder.graph.graph import Graph
from decoder.graph.records import BOUNDARY_MASK, Boundary
from decoder.graph.tags import Tag
from decoder.graph.word_graph import GARBAGE
from decoder.recognition.result import Result
from decoder.recognition.sentence import with_garbage_apart, with_tags
from decoder.recognition.spotting.background import Background
from decoder.recognition.spotting.evidence import Evidence, Trace
from decoder.recognition.spotting.rivals import Contest, Proposal
from decoder.search.path import Path
from decoder.search.timing import Clock
from decoder.search.token.spotting import SpottingSearch
from decoder.search.words import Word

# In seconds.
_LONGEST = 15.0  # sentence: one that goes on is cut here
_MEMORY = 20.0  # for margins
_PATIENCE = 0.08  # in which a sentence may find a better end
_HESITATION = 0.4  # in which a sentence that its grammar can continue may go on


@dataclass(frozen=True)
class Detection(Word):
    """`word` is the whole phrase. A grammar's detections also have a `rule` and `tags`."""

    rule: str | None = field(default=None, kw_only=True)
    tags: tuple[Tag, ...] = field(default=(), kw_only=True)


class Watch:
    """The search proposes sentences, each is weighed, and those that beat their rivals are reported."""

    def __init__(self, graph: Graph, settings: Spotting, threshold: float, clock: Clock) -> None:
        self._graph, self._settings, self._background = graph, settings, Background(graph, settings.toll)
        self._is_list, self._patience = (
            graph.metadata.kind == "phrases",
            math.ceil(_PATIENCE * clock.frame_rate),
        )
        self._search = SpottingSearch(graph, settings.beam, self._patience)
        self._contest = Contest(threshold, may_share=self._is_list)
        rows = round(_MEMORY * clock.frame_rate) + BLOCK_FRAMES
        self._ring = np.empty((rows, len(graph.pdfs)), np.float32)  # frame f's margins are in row f % rows
        self.begin(clock)

    def begin(self, clock: Clock) -> None:
        self._clock, self._num_frames = clock, 0
        self._search.reset()

    def advance(self, scores: Scores) -> tuple[list[Detection], np.ndarray]:
        """What can now be reported, and for each of these frames whether it may be a pause."""
        search, clock = self._search, self._clock
        margins = self._background.margins(scores, clock.first + self._num_frames)
        self._ring[(self._num_frames + np.arange(len(margins))) % len(self._ring)] = margins
        self._num_frames += len(margins)
        gains, is_pause = self._background.gains(margins)
        search.advance(gains)

        ended = search.take()
        self._enter(ended)
        if any(self._num_frames - _first_word_frame(path) > _LONGEST * clock.frame_rate for path in ended):
            return self.finish(clock.end), is_pause
        if not self._contest.waiting:
            return [], is_pause
        open_since = min(map(_first_word_frame, search.open_paths()), default=self._num_frames)
        return self._winners(clock.seconds(self._num_frames), clock.seconds(open_since)), is_pause

    def finish(self, end: float | None) -> list[Detection]:
        """All that is still waiting, with no time beyond `end`. Any further frames begin afresh."""
        following = replace(self._clock, first=self._clock.first + self._num_frames)
        self._clock = replace(self._clock, end=end)
        self._enter(self._search.finish())
        self.begin(following)
        return self._winners(math.inf, math.inf)

    def _enter(self, paths: list[Path]) -> None:
        for trace in (each for path in paths for each in self._sentences(Trace.of(self._graph, path))):
            if self._num_frames - trace.first[0] + self._patience < len(self._ring):
                self._contest.enter(self._weighed(trace))

    def _sentences(self, trace: Trace) -> Iterator[Trace]:
        """Sentences that end alike share their last states, so a shorter one may hide in the path's end."""
        grammar = self._graph.grammar
        for index in range(len(trace.words)):
            words = trace.words[index:]
            if set(words) != {GARBAGE} and (not index or (grammar and grammar.cost(words) < math.inf)):
                yield trace.from_word(index)

    def _weighed(self, trace: Trace) -> Proposal:
        first, end, toll = int(trace.first[0]), int(trace.end[-1]), self._settings.toll
        margins = self._ring[np.arange(first, end) % len(self._ring), np.repeat(trace.column, trace.stays)]
        before = np.arange(max(first - self._patience, 0), first)[::-1]
        after = np.arange(end, min(end + self._patience, self._num_frames))
        sides = [self._ring[side % len(self._ring)] for side in (before, after)]
        edges, is_alone = (
            sum(map(self._background.edge_cost, sides)),
            all(map(self._background.is_pause, sides)),
        )
        evidence = Evidence.of(trace, margins, edges, toll, self._clock.frame_rate)

        words, grammar = trace.timed(self._clock), self._graph.grammar
        may_go_on = not self._is_list and grammar and grammar.continues(trace.words)
        gain = float(margins.sum() + toll * trace.stays[trace.is_speech].sum())
        due = words[-1].end + (_HESITATION if may_go_on else 0)
        return Proposal(words, evidence, evidence.confidence(self._settings, is_alone), gain, due)

    def _winners(self, now: float, open_since: float) -> list[Detection]:
        return [self._detection(each) for each in self._contest.winners(now, open_since)]

    def _detection(self, proposal: Proposal) -> Detection:
        said = with_tags(with_garbage_apart(Result(words=proposal.words)), self._graph.tagger)
        start, end = said.words[0].start, said.words[-1].end
        return Detection(said.text, start, end, proposal.confidence, rule=said.rule, tags=said.tags)


def _first_word_frame(path: Path) -> int:
    begins_word = path.steps["output"] & BOUNDARY_MASK == Boundary.WORD
    return int(path.steps["frame"][begins_word].min(initial=path.num_frames))
