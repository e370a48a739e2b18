"""Aligning a recording of any length, in time and memory that grow linearly.

A window of audio is aligned with more text than it can hold. If it fits, its path is kept up to an anchor,
a point near its end that later audio will not move, and the next window begins there. If it does not, we
seek an anchor in the audio and the text ahead, inside a run of words too good to be chance. Only the gap
up to that anchor is aligned tolerantly: with both ends fixed, no word is drawn to a chance likeness.
"""

from collections.abc import Sequence
from dataclasses import replace

from decoder.support.errors import GraphcError
from graphc.alignment import fit
from graphc.alignment.anchors import Anchor, early_anchor, late_anchor
from graphc.alignment.graphs import Freedom
from graphc.alignment.margins import Trial
from graphc.alignment.passage import Passages
from graphc.alignment.spans import Span
from graphc.alignment.timeline import UTTERANCE_SECONDS
from graphc.alignment.verdict import mismatch

_WINDOW_SECONDS = 30
_WINDOW_WORDS = (130, 300, 1000)  # the next is tried if the text runs out before the audio
_SEEK_WORDS = 3000
_SEEK_STEP_SECONDS = 25
_MOST_WORDS = 400  # in one passage with both ends fixed

Stretch = tuple[list[Span], Anchor]  # spans, and where they end


def align_whole(passages: Passages) -> list[Span]:
    spans: list[Span] = []
    here, end = Anchor(0, 0), _end(passages)
    while here.frame < end.frame:
        trial = _try(passages, here, end)
        attuned = passages.attuned(trial)
        run = (attuned or replace(passages, allowance=0.0)).accept(trial)
        passages = attuned or passages  # at a fault, the audio is likely to be as it was
        if run and trial and attuned and fit.is_taken_on_trust(trial, attuned.allowance):
            run = [replace(span, is_misfit=span.is_word) for span in run]
        if _is_one_passage(passages, here, end):
            return spans + (run or _bridge(passages, here, end, trial if attuned else None))
        kept, here = (run and _up_to_anchor(passages, run, here)) or _recover(passages, here, end)
        spans += kept
    return spans


def opening(passages: Passages) -> Trial | None:
    """Of the first window, which in a short recording is all of it."""
    return _try(passages, Anchor(0, 0), _end(passages))


def _try(passages: Passages, here: Anchor, end: Anchor) -> Trial | None:
    """The next window, with the transcript taken at its word."""
    frames, positions = _between(here, end)
    if _is_one_passage(passages, here, end):
        return passages.trial(frames, positions, closed=True)
    window = frames[: passages.timeline.frames_in(_WINDOW_SECONDS)]
    trial = _try_window(passages, window, positions)
    if passages.strict or passages.attuned(trial):
        return trial
    # In heavy noise the models of pauses fit speech too, and nothing makes an open path go on.
    wide = passages.graphs.tolerance.wide_beam
    urged = _try_window(replace(passages, is_urged=True, beam=wide), window, positions)
    return urged if passages.attuned(urged) else trial


def _try_window(passages: Passages, window: range, positions: range) -> Trial | None:
    for count in _WINDOW_WORDS:
        trial = passages.trial(window, positions[:count], closed=False)
        reached = (trial.words.labels[label].position for label in trial.path.words) if trial else ()
        if positions.start + count - 1 not in reached:
            break
    return trial


def _is_one_passage(passages: Passages, start: Anchor, end: Anchor) -> bool:
    frames, positions = _between(start, end)
    return len(frames) <= passages.timeline.frames_in(UTTERANCE_SECONDS) and len(positions) <= _MOST_WORDS


def _end(passages: Passages) -> Anchor:
    return Anchor(passages.timeline.num_frames, len(passages.script.words))


def _recover(passages: Passages, here: Anchor, end: Anchor) -> Stretch:
    """To the next run of words that fits, however much audio or text lies before it, and along that run."""
    run = [] if passages.strict else _seek(passages, here, end)
    if not (run or passages.strict or here.frame) and end.position > _MOST_WORDS:
        raise mismatch(f"no stretch of its first {min(end.position, _SEEK_WORDS):,} words was found")
    anchor = (early_anchor(passages, run) if run else None) or end
    rest = [span for span in run if span.first >= anchor.frame]
    kept, reached = (_up_to_anchor(passages, rest, anchor) if rest else None) or ([], anchor)
    return _bridge(passages, here, anchor) + kept, reached


def _seek(passages: Passages, here: Anchor, end: Anchor) -> list[Span]:
    """Most faults are small, so the first look is at one window's words only."""
    frames_in, (frames, positions) = passages.timeline.frames_in, _between(here, end)
    starts = frames[:: frames_in(_SEEK_STEP_SECONDS)]
    for count, tried in ((_WINDOW_WORDS[0], starts[:1]), (_SEEK_WORDS, starts)) if positions else ():
        graph = passages.graphs.make(passages.script, positions[:count], Freedom.SEEKING, closed=False)
        for start in tried:
            if run := passages.best_run(graph, range(start, end.frame)[: frames_in(_WINDOW_SECONDS)]):
                return run
    return []


def _bridge(passages: Passages, start: Anchor, end: Anchor, near_miss: Trial | None = None) -> list[Span]:
    frames, between = _between(start, end)
    positions: Sequence[int] = between
    if len(between) > _MOST_WORDS:  # had their middle been spoken, seeking would have found it
        positions = [*between[: _MOST_WORDS // 2], *between[-_MOST_WORDS // 2 :]]
    if not passages.strict and (spans := passages.align_tolerantly(frames, positions, near_miss)):
        return spans
    raise GraphcError(
        "no path says the whole transcript in the frames there are; check that the recording is complete "
        "and that the transcript is its own"
    )


def _up_to_anchor(passages: Passages, run: list[Span], start: Anchor) -> Stretch | None:
    if (anchor := late_anchor(passages, run, start)) is None:
        return None
    return [span.until(anchor.frame) for span in run if span.first < anchor.frame], anchor


def _between(start: Anchor, end: Anchor) -> tuple[range, range]:
    return range(start.frame, end.frame), range(start.position, end.position)
