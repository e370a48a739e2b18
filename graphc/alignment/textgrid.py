"""An alignment as a Praat TextGrid, with the tiers named as the Montreal Forced Aligner names them."""

import re
from collections.abc import Iterable, Iterator

from graphc.alignment.result import Alignment
from graphc.corpus.formats.lines import Interval, Tier
from graphc.corpus.formats.textgrid import free_name

_DIGITS = 9


def as_textgrid(alignment: Alignment, states: bool, keep_tiers: bool) -> str:
    """`keep_tiers` puts the transcript's own tiers first."""
    shares = {f"{speaker} - ": share for speaker, share in alignment.speakers.items()} or {"": alignment}
    tiers = [tier for prefix, share in shares.items() for tier in _tiers_of(share, prefix, states)]
    if keep_tiers:
        taken, kept = {tier.name for tier in tiers}, []
        for tier in _original_tiers(alignment):
            kept.append(tier._replace(name=free_name(tier.name, taken)))
            taken.add(kept[-1].name)
        tiers = kept + tiers
    end = max([alignment.end, *(end for tier in tiers for _, end, text in tier.entries if text)])
    return "".join(f"{line}\n" for line in _lines(tiers, end))


def interval_tiers(alignment: Alignment, *, states: bool = False) -> dict[str, list[Interval]]:
    """Silence is left out. Noises are among the phones."""
    phones = [*(phone for word in alignment.words for phone in word.phones), *alignment.noises]
    tiers = {
        "words": [(word.start, word.end, word.word) for word in alignment.words],
        "phones": sorted((phone.start, phone.end, phone.phone) for phone in phones),
    }
    if states:
        tiers["states"] = sorted(
            (state.start, state.end, f"{phone.phone}.{state.state + 1}")
            for phone in [*phones, *alignment.silences]
            for state in phone.states
        )
    for flag in alignment.flags:
        if flag.kind != "unspoken":
            tiers.setdefault(flag.kind, []).append((flag.start, flag.end, flag.text or flag.kind))
    return tiers


def _tiers_of(alignment: Alignment, prefix: str, states: bool) -> Iterator[Tier]:
    for name, intervals in interval_tiers(alignment, states=states).items():
        yield Tier(prefix + name, tuple(intervals))
    if points := [(f.start, f.start, f.text or "") for f in alignment.flags if f.kind == "unspoken"]:
        yield Tier(f"{prefix}unspoken", tuple(points), has_points=True)


def _original_tiers(alignment: Alignment) -> Iterable[Tier]:
    """A transcript that is no TextGrid has none, so its lines stand in."""
    if alignment.transcript and alignment.transcript.tiers:
        return alignment.transcript.tiers
    heard = [line for line in alignment.lines if line.heard]
    return [
        Tier(
            speaker or "lines",
            tuple((line.start, line.end, line.text) for line in heard if speaker in (None, line.speaker)),
        )
        for speaker in alignment.speakers or [None]
    ]


def _lines(tiers: list[Tier], end: float) -> Iterator[str]:
    yield from ('File type = "ooTextFile"', 'Object class = "TextGrid"', "")
    yield from _fields(0, xmin=0.0, xmax=end)
    yield from ("tiers? <exists>", f"size = {len(tiers)}", "item []:")
    for number, tier in enumerate(tiers, 1):
        if tier.has_points:
            kind, plural = "TextTier", "points"
            rows = [{"number": time, "mark": text} for time, _, text in tier.entries]
        else:
            kind, plural = "IntervalTier", "intervals"
            rows = [{"xmin": a, "xmax": b, "text": text} for a, b, text in _filled(tier.entries, end)]
        yield f"    item [{number}]:"
        yield from _fields(2, **{"class": kind}, name=tier.name, xmin=0.0, xmax=end)
        yield f"        {plural}: size = {len(rows)}"
        for index, row in enumerate(rows, 1):
            yield f"        {plural} [{index}]:"
            yield from _fields(3, **row)


def _filled(intervals: Iterable[Interval], duration: float) -> Iterator[Interval]:
    """Praat wants no gap, overlap or interval without length, though a transcript may have had them."""
    reached, duration = 0.0, round(duration, _DIGITS)
    for start, end, text in sorted(intervals):
        start, end = max(round(start, _DIGITS), reached), min(round(end, _DIGITS), duration)
        if start < end:
            if start > reached:
                yield reached, start, ""
            yield start, end, text
            reached = end
    if reached < duration:
        yield reached, duration, ""


def _fields(depth: int, **values: object) -> Iterator[str]:
    for name, value in values.items():
        text = _quoted(value) if isinstance(value, str) else f"{value:.{_DIGITS}f}".rstrip("0").rstrip(".")
        yield f"{'    ' * depth}{name} = {text}"


def _quoted(text: str) -> str:
    # Some readers look for headings even inside quotes. A no-break space hides one from them.
    text = re.sub(r"(item|intervals|points) ?\[", "\\1\u00a0[", text) if "[" in text else text
    return '"' + text.replace('"', '""') + '"'
