"""Alignments as text: Praat's TextGrid, and the JSON and CTM that decoding prints."""

import re
from collections.abc import Iterable, Iterator

from decoder.recognition.formats import Formatter
from graphc.alignment.result import Alignment

SUFFIXES = {"textgrid": ".TextGrid", "json": ".json", "ctm": ".ctm"}

Interval = tuple[float, float, str]


def formatted(alignment: Alignment, format: str, *, states: bool = False) -> str:
    """`states` adds a tier to a TextGrid. JSON always has them."""
    if format != "textgrid":
        return Formatter(format)(alignment)
    return "".join(f"{line}\n" for line in _textgrid(alignment, states)) if alignment.status == "ok" else ""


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


def _textgrid(alignment: Alignment, states: bool) -> Iterator[str]:
    tiers, end = interval_tiers(alignment, states=states), alignment.end
    items = [
        ("IntervalTier", name, "intervals", ("xmin", "xmax", "text"), list(_filled(intervals, end)))
        for name, intervals in tiers.items()
    ]
    if points := [(flag.start, flag.text) for flag in alignment.flags if flag.kind == "unspoken"]:
        items.append(("TextTier", "unspoken", "points", ("number", "mark"), points))  # type: ignore[arg-type]
    yield from ('File type = "ooTextFile"', 'Object class = "TextGrid"', "")
    yield from _fields(0, xmin=0.0, xmax=end)
    yield from ("tiers? <exists>", f"size = {len(items)}", "item []:")
    for number, (kind, name, plural, keys, rows) in enumerate(items, 1):
        yield f"    item [{number}]:"
        yield from _fields(2, **{"class": kind}, name=name, xmin=0.0, xmax=end)
        yield f"        {plural}: size = {len(rows)}"
        for index, row in enumerate(rows, 1):
            yield f"        {plural} [{index}]:"
            yield from _fields(3, **dict(zip(keys, row, strict=True)))


def _filled(intervals: Iterable[Interval], duration: float) -> Iterator[Interval]:
    """Praat wants no gaps."""
    reached = 0.0
    for start, end, text in intervals:
        if start > reached:
            yield reached, start, ""
        yield start, end, text
        reached = end
    if reached < duration:
        yield reached, duration, ""


def _fields(depth: int, **values: object) -> Iterator[str]:
    for name, value in values.items():
        text = _quoted(value) if isinstance(value, str) else f"{value:.9f}".rstrip("0").rstrip(".")
        yield f"{'    ' * depth}{name} = {text}"


def _quoted(text: str) -> str:
    # Some readers look for headings even inside quotes. A no-break space hides one from them.
    text = re.sub(r"(item|intervals|points) ?\[", "\\1\u00a0[", text) if "[" in text else text
    return '"' + text.replace('"', '""') + '"'
