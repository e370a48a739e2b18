"""A few words that are not heard, just where a little other speech is.

They are wrong words, or right ones said unlike the lexicon, as "dubya" for W. Either way that speech is
their place, so they are aligned to it regardless, and flagged.
"""

from dataclasses import replace
from itertools import pairwise

from graphc.alignment.passage import Passages, Span

_MOST_WORDS = 3
_SECONDS_A_WORD = (0.15, 1.0)  # of that speech, which must be about as long as the words would be


def with_misfits_placed(passages: Passages, spans: list[Span]) -> list[Span]:
    found = [(index, span.position) for index, span in enumerate(spans) if span.is_word]
    placed: list[Span] = []
    edges = [(-1, -1), *found, (len(spans), len(passages.script.words))]
    for (last, last_position), (index, position) in pairwise(edges):
        between = spans[last + 1 : index]
        placed += _forced(passages, between, range(last_position + 1, position)) or between
        placed += spans[index : index + 1]
    return placed


def _forced(passages: Passages, between: list[Span], missing: range) -> list[Span]:
    """Empty unless the `missing` words could be the garbage that lies `between` their neighbours."""
    garbage = [span.timed for span in between if span.is_garbage]
    if not garbage or not 0 < len(missing) <= _MOST_WORDS:
        return []
    if not _SECONDS_A_WORD[0] <= (garbage[-1].end - garbage[0].start) / len(missing) <= _SECONDS_A_WORD[1]:
        return []
    spans = replace(passages, strict=True).align(
        range(between[0].first, between[-1].end), missing, closed=True
    )
    return [replace(span, is_misfit=span.is_word) for span in spans or ()]
