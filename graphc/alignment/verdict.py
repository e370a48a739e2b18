"""Which matches are mere chance, and whether a transcript belongs to its recording at all."""

from collections.abc import Iterator
from itertools import chain, groupby

from decoder.support.errors import GraphcError
from graphc.alignment.graphs import NO_POSITION
from graphc.alignment.passage import Passages
from graphc.alignment.spans import Span

_ROOM_FOR_CHANCE = 10  # words left out; among fewer, a match is seldom a coincidence
_LEAST_SHARE = 0.5  # of the words or else of the speech


def without_chance_matches(passages: Passages, spans: list[Span]) -> list[Span]:
    """Where unspoken text meets untranscribed speech, some words fit by chance. They become garbage."""

    def is_solid(run: list[Span]) -> bool:
        return sum(map(passages.evidence, run)) >= passages.graphs.tolerance.evidence

    groups = [(solid, [*chain(*runs)]) for solid, runs in groupby(_runs(spans), is_solid)]
    positions = [[-1], *(_positions(group) for _, group in groups), [len(passages.script.words)]]
    kept: list[Span] = []
    for (solid, group), before, own, after in zip(
        groups, positions, positions[1:], positions[2:], strict=False
    ):
        doubted = (
            not solid
            and after[0] - before[-1] - 1 - len(own) >= _ROOM_FOR_CHANCE
            and _share_in_words(group) < _LEAST_SHARE
        )
        kept += [span.as_garbage() if doubted and span.is_word else span for span in group]
    return kept


def check_belonging(passages: Passages, spans: list[Span], unheard_frames: int = 0) -> None:
    """Either may be an excerpt of the other. `unheard_frames` are speech that passed for a pause."""
    found, written = len(_positions(spans)), len(passages.script.words)
    heard = _share_in_words(spans, unheard_frames)
    if max(found / written, heard) < _LEAST_SHARE:
        finding = f"{found:,} of its {written:,} words were found, in {heard:.0%} of the speech"
        raise mismatch(finding, passages.strict)


def mismatch(finding: str, strict: bool = False) -> GraphcError:
    advice = "" if strict else ", and --strict aligns it regardless"
    return GraphcError(
        f"the transcript does not match the recording: {finding}. Check that they belong together; "
        f"if they do, the model suits this audio badly{advice}"
    )


def _runs(spans: list[Span]) -> Iterator[list[Span]]:
    """Stretches of garbage, and stretches with no garbage and no word left out."""
    first, position = 0, NO_POSITION
    for index, span in enumerate(spans):
        skips = span.is_word and span.position > position + 1
        if index and (skips or span.is_garbage or spans[index - 1].is_garbage):
            yield spans[first:index]
            first = index
        position = max(position, span.position)
    yield spans[first:]


def _positions(spans: list[Span]) -> list[int]:
    return sorted({span.position for span in spans if span.is_word})


def loud_in_pauses(passages: Passages, spans: list[Span]) -> int:
    """In heavy noise the model of silence fits speech too, so these frames may be speech without words."""
    quiet = passages.timeline.recording.quiet
    if not quiet.any():  # this kind of model cannot tell
        return 0
    return sum(int((~quiet[span.first : span.end]).sum()) for span in spans if not span.spoken)


def _share_in_words(spans: list[Span], other_speech: int = 0) -> float:
    in_words = sum(span.end - span.first for span in spans if span.is_word)
    in_garbage = sum(span.end - span.first for span in spans if span.is_garbage)
    return in_words / max(in_words + in_garbage + other_speech, 1)
