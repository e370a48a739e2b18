"""Anchors: points in a run of words from which alignment can safely go on.

The ends of a run are suspect, since a few words will fit any speech by chance. An anchor has some
evidence between itself and the end, and lies in a pause if it can, where no phonetic context is lost.
"""

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from graphc.alignment.passage import Passages
from graphc.alignment.spans import Span

_SHARE_OF_EVIDENCE = 0.5
_PAUSE_SECONDS = 0.2  # left for the next window, when the anchor is in a longer pause
_PAUSE_REACH_SECONDS = 6  # how far it is worth going for a pause


class Anchor(NamedTuple):
    frame: int
    position: int  # of the first word after it


def early_anchor(passages: Passages, run: list[Span]) -> Anchor | None:
    """At the end of a word. The run begins with a word."""
    earliest = next((span.end for span in _beyond_chance(passages, run)), run[-1].end)
    latest = min(earliest + passages.timeline.frames_in(_PAUSE_REACH_SECONDS), _middle(run))
    anchors = [anchor for anchor in _word_ends(run) if anchor.frame >= earliest]
    pauses = {span.first for span in run if not span.is_word and span.first <= latest}
    return min([anchor for anchor in anchors if anchor.frame in pauses] or anchors, default=None)


def late_anchor(passages: Passages, run: list[Span], start: Anchor) -> Anchor | None:
    """Where evidence is scarce, as in a long silence, half of the run is kept. It begins at `start`."""
    frames_in = passages.timeline.frames_in
    latest = max(next((span.first for span in _beyond_chance(passages, run[::-1])), 0), _middle(run))
    after_words = [anchor for anchor in _word_ends(run) if anchor.frame <= latest]
    in_pauses = []
    for anchor in (start, *after_words):
        resumes = next((span.first for span in run if span.is_word and span.first >= anchor.frame), latest)
        if resumes > anchor.frame:
            frame = max(anchor.frame, min(resumes, latest) - frames_in(_PAUSE_SECONDS))
            in_pauses.append(Anchor(frame, anchor.position))
    earliest = max(start.frame, latest - frames_in(_PAUSE_REACH_SECONDS))
    return max([anchor for anchor in in_pauses if anchor.frame > earliest] or after_words, default=None)


def _beyond_chance(passages: Passages, run: list[Span]) -> Iterator[Span]:
    """The spans at which enough evidence has been gathered."""
    enough = _SHARE_OF_EVIDENCE * passages.graphs.tolerance.evidence
    totals = accumulate(map(passages.evidence, run))
    return (span for span, total in zip(run, totals, strict=True) if total >= enough)


def _word_ends(run: list[Span]) -> list[Anchor]:
    """A number is several spans, and stays whole."""
    return [Anchor(span.end, span.position + 1) for span in run if span.completes_word]


def _middle(run: list[Span]) -> int:
    return (run[0].first + run[-1].end) // 2
