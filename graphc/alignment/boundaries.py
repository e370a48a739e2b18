"""Times finer than the frame step: a boundary is the mean of where it may lie, weighted by probability.

The best path must put a boundary at one frame, even where two states fit about as well for several. Here
the states stay those of the path, and the forward-backward algorithm sums over all ways of timing them.
Between phones it also favours the frames at which the spectrum changes fastest, as a phonetician would.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoder.graph.records import Boundary
from decoder.search.path import Detail
from decoder.search.timing import Mark, timed_spans
from decoder.search.words import Word
from decoder.support.kernels import kernel
from graphc.alignment.passage import Passages
from graphc.alignment.spans import REACH, Span

_TOLLS_A_NAT = 1.5  # overlapping frames are far from independent, so their scores overstate the evidence
_CHANGE_POWER = 3.0
_LEAST_CHANGE = 1e-3  # digital silence has none
_LEAST_LOG_WEIGHT = -50.0  # of a place, so that some timing always remains
_OFFSETS = np.arange(-REACH, REACH + 1)


@dataclass(frozen=True, kw_only=True)
class TimedSpan(Span):
    timed: Word  # with its phones and states; spelled "" if it is a pause


def timed(passages: Passages, spans: Sequence[Span], *, sharpen: bool) -> list[TimedSpan]:
    timeline, marks = passages.timeline, [mark for span in spans for mark in span.marks]
    frames = np.array([*(mark.frame for mark in marks), timeline.num_frames])
    places = _sharpened(passages, spans, marks, frames) if sharpen else frames
    times = (places / timeline.frame_rate + timeline.clock.offset).round(3 if sharpen else 6)
    times = np.select(
        [frames == 0, frames == frames[-1]], [0, timeline.duration], times.clip(0, timeline.duration)
    )
    spellings = (span.spoken for span in spans if span.marks[0].boundary == Boundary.WORD)
    words = timed_spans(marks, times.tolist(), spellings, Detail.STATES)
    return [TimedSpan(**vars(span), timed=word) for span, word in zip(spans, words, strict=True)]


def mean_starts(starts: np.ndarray, gains: np.ndarray, end: int) -> np.ndarray:
    """`gains[k, j]` is the log weight of state k starting at `starts[k] + j - REACH`. Each keeps a frame."""
    places = starts[:, None].astype(np.int64) + _OFFSETS
    weights = np.exp((gains - gains.max(axis=1, keepdims=True)).clip(_LEAST_LOG_WEIGHT))
    weights *= (places >= 0) & (places < end)
    forward, backward = _reaching(places, weights), _reaching(-places[::-1], weights[::-1].copy())[::-1]
    shares = forward * weights * backward
    return (shares * places).sum(axis=1) / shares.sum(axis=1)


def _sharpened(
    passages: Passages, spans: Sequence[Span], marks: list[Mark], frames: np.ndarray
) -> np.ndarray:
    onsets, change = np.concatenate([span.onsets for span in spans]), passages.timeline.recording.change
    starts, gains = (
        onsets["frame"],
        onsets["gains"].astype(float) / (_TOLLS_A_NAT * passages.graphs.tolerance.toll),
    )
    if len(change):
        phones = np.isin(starts, [mark.frame for mark in marks if mark.boundary >= Boundary.PHONE])
        gains[phones] += _CHANGE_POWER * np.log(
            change.take(starts[phones, None] + _OFFSETS, mode="clip") + _LEAST_CHANGE
        )
    return np.interp(frames, starts, mean_starts(starts, gains, frames[-1]))


@kernel
def _reaching(places: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each place of each state, the weight of all ways to start those before it earlier, up to scale."""
    reaching = np.ones(weights.shape)
    for k in range(1, len(places)):
        for j in range(places.shape[1]):
            total = 0.0
            for i in range(places.shape[1]):
                if places[k - 1, i] < places[k, j]:
                    total += reaching[k - 1, i] * weights[k - 1, i]
            reaching[k, j] = total
        most = reaching[k].max()
        for j in range(places.shape[1]):
            reaching[k, j] /= most
    return reaching
