"""What a first look at a recording tells: the manner of its speech, and frames to learn its speaker from."""

from collections.abc import Callable, Iterable

import numpy as np

from decoder.support.errors import GraphcError
from graphc.adaptation.manner import Manner
from graphc.adaptation.voices import Lesson
from graphc.alignment import fit
from graphc.alignment.margins import Trial
from graphc.alignment.passage import FEWEST_FRAMES_JUDGED, Passages
from graphc.alignment.timeline import UTTERANCE_SECONDS, Timeline
from graphc.alignment.verdict import without_chance_matches
from graphc.alignment.windows import align_whole, opening

PACES = (1.5, 2.25)
_WARPS = ((1.15, 1.3, 1.45), (0.87,))  # each series is followed while the fit improves
_PARTS, _FRAMES_A_PART, _UNSUITED = 12, 256, 0.15  # the last is a share of the parts
_HURRIED = 2.3  # frames a state; read speech has about three
_POOR, _BETTER = 0.2, 0.07  # levels, as shares of the toll


def best_manner(plain: Passages, heard_as: Callable[[Manner], Timeline]) -> tuple[Manner, Passages]:
    """Most speech fits as it is, and nothing else is tried. No manner is taken to help a wrong text."""
    manner, best = Manner(), plain
    trial, tolerance = opening(plain), plain.graphs.tolerance

    def follow(manners: Iterable[Manner]) -> bool:
        nonlocal manner, best, trial
        before = manner
        for each in manners:
            other = opening(passages := plain.on(heard_as(each)))
            if trial and not (other and fit.level(other) > fit.level(trial) + _BETTER * tolerance.toll):
                break
            manner, best, trial = each, passages, other
        return manner != before

    is_too_short = not trial
    if is_too_short and plain.timeline.num_frames < FEWEST_FRAMES_JUDGED:
        return manner, plain
    if not trial or _is_hurried(trial):
        follow(Manner(pace=pace) for pace in PACES)
    if trial and fit.level(trial) < -_POOR * tolerance.toll:
        unwarped = manner, best, trial
        if any(
            follow([manner._replace(warp=warp) for warp in series]) for series in _WARPS
        ) and not _suits_all(best, unwarped[1]):
            manner, best, trial = unwarped
    if best is plain or not trial:
        return Manner(), plain
    # A recording that was cut off is no fast one, though its beginning fits.
    is_cut_off = is_too_short and fit.level(trial) < -tolerance.toll
    is_right = not is_cut_off and fit.allowance(trial, tolerance) is not None
    return (manner, best) if is_right else (Manner(), plain)


def lesson(passages: Passages) -> Lesson:
    """Only words that fit count: pauses say nothing of a voice, and wrong words would mislead."""
    features, trial = passages.timeline.recording.frames, opening(passages)
    pdfs = _of_trial(passages, trial) if trial and trial.words.closed else _of_whole(passages)
    return Lesson(features[pdfs >= 0], pdfs[pdfs >= 0])


def _suits_all(warped: Passages, plain: Passages) -> bool:
    """A long recording may go on in other voices. Without their text, only best states can be compared."""
    timeline = plain.timeline
    if timeline.duration <= UTTERANCE_SECONDS:
        return True
    score, gains = timeline.scorer_for(plain.garbage_pdfs), []
    for part in np.array_split(np.flatnonzero(~timeline.recording.quiet), _PARTS):
        sample = part[:: 1 + len(part) // _FRAMES_A_PART]
        new, old = (score(each.timeline.recording.frames[sample]).max(axis=1) for each in (warped, plain))
        gains.append(new.sum() - old.sum())
    return bool(np.quantile(gains, _UNSUITED) > 0)


def _is_hurried(trial: Trial) -> bool:
    return trial.in_speech.sum() < _HURRIED * trial.in_speech[trial.states[0]].sum()


def _of_trial(passages: Passages, trial: Trial) -> np.ndarray:
    """A pdf for each frame, or -1."""
    tolerance = passages.graphs.tolerance
    allowance: float | None = 0.0 if tolerance.can_judge else np.inf
    if tolerance.can_judge and fit.shortfall(trial, tolerance):  # measuring chance takes another search
        allowance = fit.allowance(trial, tolerance)
    fits = allowance is not None and fit.smoothed(trial.margins) > -tolerance.toll - allowance
    return np.where(trial.in_speech & fits, trial.words.graph.pdfs[trial.columns].astype(np.int32), -1)


def _of_whole(passages: Passages) -> np.ndarray:
    pdfs = np.full(passages.timeline.num_frames, -1, np.int32)
    try:
        spans = without_chance_matches(passages, align_whole(passages))
    except GraphcError:  # it teaches nothing, and the second pass will say why
        return pdfs
    for span in (span for span in spans if span.is_word):
        pdfs[span.first : span.end] = np.repeat(
            span.onsets["pdf"], np.diff(span.onsets["frame"], append=span.end)
        )
    return np.where(pdfs == passages.graphs.garbage_pdf, -1, pdfs)
