"""Words that the search left out are put back, and flagged, unless it is clear that they were not spoken.

Most are right words said unlike the lexicon, as "dubya" for W, or all but swallowed. The rest are wrong
words, and what was said instead is then the best place for them.
"""

from dataclasses import replace
from itertools import pairwise, takewhile

from graphc.alignment import fit
from graphc.alignment.passage import Passages
from graphc.alignment.spans import Span, spans_of

_FEW_WORDS, _MOST_WORDS = 3, 400
_MOST_SQUEEZED = 12  # words, where there is no other speech for them
_SECONDS_A_WORD = (0.15, 1.0)  # of other speech, if it is to be those words
_NEIGHBOURS = 2  # words on each side, which may have to make room
_CLEAR = 2.5  # times the tolerance for a misfit
_HOPELESS = 5.0  # times the toll; any word on any speech scores about twice the toll


def with_misfits_placed(passages: Passages, spans: list[Span]) -> list[Span]:
    """From the last gap to the first, so that the indices of those to come stay right."""
    spans, end = list(spans), len(passages.script.words)
    found = [(index, span.position) for index, span in enumerate(spans) if span.is_word]
    for (last, before), (_, after) in reversed([*pairwise([(-1, -1), *found, (len(spans), end)])]):
        if 0 < len(missing := range(before + 1, after)) <= _MOST_WORDS:
            following = next((k for k in range(last + 1, len(spans)) if spans[k].is_word), len(spans))
            _put_back(passages, spans, range(last + 1, following), missing)
    return spans


def _put_back(passages: Passages, spans: list[Span], gap: range, missing: range) -> None:
    garbage = [spans[index] for index in gap if spans[index].is_garbage]
    frames = garbage[-1].end - garbage[0].first if garbage else 0
    seconds = frames / passages.timeline.frame_rate / len(missing)
    if seconds > _SECONDS_A_WORD[1]:  # among so much other speech, any word would find a likeness
        return
    has_room = seconds >= _SECONDS_A_WORD[0]
    if len(missing) > _MOST_SQUEEZED and not has_room:
        return
    region = slice(gap.start, gap.stop) if has_room else _with_neighbours(spans, gap, missing)
    old = spans[region]
    positions = [*missing, *(span.position for span in old if span.is_word)]
    passages = replace(passages, allowance=max(span.allowance for span in old))
    frames_between, words = range(old[0].first, old[-1].end), range(min(positions), max(positions) + 1)
    if not (trial := passages.trial(frames_between, words, closed=True)):
        return
    new = spans_of(trial, passages.allowance)
    is_theirs = has_room and (len(missing) <= _FEW_WORDS or fit.belongs(trial))
    if is_theirs or (
        len(missing) <= _MOST_SQUEEZED and not _is_clearly_unspoken(passages, old, new, missing)
    ):
        doubted = {span.position for span in old if span.is_misfit}
        poor = {span.position for span in new if span.margin < -passages.toll * (span.end - span.first)}
        doubted |= (len(missing) > _FEW_WORDS and poor & set(missing)) or set(missing)
        spans[region] = [replace(span, is_misfit=span.position in doubted) for span in new]


def _is_clearly_unspoken(passages: Passages, old: list[Span], new: list[Span], missing: range) -> bool:
    """Making room for the words costs much, or else nothing there is remotely like them."""
    tolerance, own = passages.graphs.tolerance, [span for span in new if span.position in missing]
    loss = sum(span.margin for span in old) - sum(span.margin for span in new)
    level = sum(span.margin for span in own) / sum(span.end - span.first for span in own)
    return loss > _CLEAR * tolerance.misfit * passages.caution or level < -_HOPELESS * passages.toll


def _with_neighbours(spans: list[Span], gap: range, missing: range) -> slice:
    """The gap and the nearest words, as far as other garbage or another gap."""
    found = {span.position for span in spans}
    before = takewhile(found.__contains__, range(missing.start - 1, -1, -1)[:_NEIGHBOURS])
    near = {*before, *takewhile(found.__contains__, range(missing.stop, missing.stop + _NEIGHBOURS))}

    def joins(index: int) -> bool:
        if not 0 <= index < len(spans) or spans[index].is_garbage:
            return False
        return not spans[index].is_word or spans[index].position in near

    first, end = gap.start, gap.stop
    while joins(first - 1):
        first -= 1
    while joins(end):
        end += 1
    return slice(first, end)
