"""From the spans of a whole recording to its alignment: words as written, pauses and flags."""

import math
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from decoder.acoustic.units import GARBAGE_PHONE
from decoder.search.words import Phone
from graphc.alignment.boundaries import TimedSpan
from graphc.alignment.passage import Passages
from graphc.alignment.result import AlignedWord, Alignment, Flag

_SHORTEST_FLAG_SECONDS = 0.15  # less garbage than this is the seam of a skip, or a click


def report(passages: Passages, spans: list[TimedSpan]) -> Alignment:
    by_position = groupby((span for span in spans if span.is_word), key=lambda span: span.position)
    spoken = {position: list(group) for position, group in by_position}
    words = {position: _word(passages, position, group) for position, group in spoken.items()}
    pauses = [phone for span in spans if not span.timed.word for phone in span.timed.phones]
    silent = passages.silences
    flags = [*_untranscribed(spans), *_unspoken(passages, words), *_misfits(passages, spoken)]
    return Alignment(
        words=tuple(words.values()),
        confidence=sum(word.confidence or 0.0 for word in words.values()) / len(passages.script.words),
        end=passages.timeline.duration,
        silences=tuple(_joined([phone for phone in pauses if phone.phone in silent], silent)),
        noises=tuple(phone for phone in pauses if phone.phone not in silent),
        flags=tuple(sorted(flags, key=lambda flag: (flag.start, flag.end))),
        guessed=passages.script.guessed,
    )


def _word(passages: Passages, position: int, spans: list[TimedSpan]) -> AlignedWord:
    written = passages.script.words[position]
    spelling, spoken = written.spelling, " ".join(span.spoken for span in spans)
    phones = tuple(_joined([phone for span in spans for phone in span.timed.phones], {GARBAGE_PHONE}))
    score = sum(span.margin for span in spans) / sum(span.end - span.first for span in spans)
    gain = 1 + score / passages.graphs.tolerance.toll
    return AlignedWord(
        word=spelling,
        start=spans[0].timed.start,
        end=spans[-1].timed.end,
        confidence=(1 + math.tanh(2 * gain)) / 2,  # one half where garbage fits as well
        phones=phones,
        score=score,
        pronunciation=" ".join(phone.phone for phone in phones),
        spoken=None if spoken.casefold() == spelling.casefold() else spoken,
        line=written.line,
        span=written.span,
    )


def _joined(phones: Sequence[Phone], names: Container[str]) -> Iterator[Phone]:
    """Repeats of these phones become one, unless something lies between them."""
    first = 0
    for end, phone in enumerate(phones, 1):
        following = phones[end] if end < len(phones) and phone.phone in names else None
        if following and (following.phone, following.start) == (phone.phone, phone.end):
            continue
        if end - first > 1:
            states = tuple(state for each in phones[first:end] for state in each.states)
            phone = replace(phone, start=phones[first].start, states=states)
        yield phone
        first = end


def _untranscribed(spans: list[TimedSpan]) -> Iterator[Flag]:
    for is_word, group in groupby(spans, key=lambda span: span.is_word):
        garbage = [] if is_word else [span.timed for span in group if span.is_garbage]
        if garbage and garbage[-1].end - garbage[0].start >= _SHORTEST_FLAG_SECONDS:
            yield Flag("untranscribed", garbage[0].start, garbage[-1].end)


def _misfits(passages: Passages, spoken: dict[int, list[TimedSpan]]) -> Iterator[Flag]:
    for position, spans in spoken.items():
        if spans[0].is_misfit:
            written = passages.script.words[position]
            yield Flag("misfit", spans[0].timed.start, spans[-1].timed.end, written.spelling, written.line)


def _unspoken(passages: Passages, words: dict[int, AlignedWord]) -> Iterator[Flag]:
    written = passages.script.words
    for found, group in groupby(range(len(written)), key=words.__contains__):
        if not found:
            missing = list(group)
            time = words[missing[0] - 1].end if missing[0] else 0.0
            text = " ".join(written[position].spelling for position in missing)
            yield Flag("unspoken", time, time, text, written[missing[0]].line)
