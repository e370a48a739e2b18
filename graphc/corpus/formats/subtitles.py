"""SubRip (SRT) and WebVTT. All but a cue's times is kept as written, so that it can be written again."""

import re
from collections.abc import Container

from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from graphc.corpus.formats.labels import without_labels
from graphc.corpus.formats.lines import Line, Transcript, location_in
from graphc.corpus.formats.markup import spoken_in_cue

_TIME = r"-?[0-9]{1,4}:[0-9]{1,2}(?::[0-9]{1,2})?(?:[.,:][0-9]{1,6})?"
_TIMING = re.compile(
    rf"^[ \t]*+({_TIME})[ \t]*+--?>[ \t]*+({_TIME})((?>(?:[ \t]++[\w-]++:\S++)*))[ \t\r]*+$", re.M
)
_DAMAGED_TIMING = re.compile(
    r"^[ \t]*+-?[0-9]++:[0-9][^\n]{0,20}-->|^[^\n]{0,20}-->[ \t]*+[0-9]++:[0-9]", re.M
)
_SIGNATURE = re.compile(r"[\s\ufeff]*+WEBVTT(?!\S)")
_NO_CUE = re.compile(r"\n[ \t\r]*+\n(?=(?:NOTE|STYLE|REGION)(?!\S))")


def are_subtitles(content: str) -> bool:
    return bool(_SIGNATURE.match(content) or ("->" in content and _TIMING.search(content)))


def read_subtitles(content: str, path: PathLike | None, lexicon: Container[str]) -> Transcript:
    """A cue runs up to the next one, so a stray blank line or a missing one loses no text."""
    is_vtt, timings = bool(_SIGNATURE.match(content)), list(_TIMING.finditer(content))
    _refuse_damaged_times(content, {timing.start() for timing in timings}, path)
    starts = [*(_cue_start(content, timing.start(), is_vtt) for timing in timings), len(content)]
    preamble = content[: starts[0]].lstrip("\ufeff").strip()
    if preamble and not is_vtt:
        raise GraphcError(
            "this text stands before the first cue of the subtitles; give it times, or remove it",
            location_in(content, content.index(preamble), path),
        )
    lines = []
    for number, (timing, start, end) in enumerate(zip(timings, starts, starts[1:], strict=False), 1):
        notes = _NO_CUE.search(content, timing.end(), end) if is_vtt else None
        body = content[timing.end() : notes.start() if notes else end]
        text = body.lstrip("\r\n").rstrip()
        lines.append(
            Line(
                number,
                text,
                offset=timing.end() + body.index(text),
                speech=spoken_in_cue(text, is_vtt),
                times=(_seconds(timing[1]), _seconds(timing[2])),
                identifier=content[start : timing.start()].strip().lstrip("\ufeff"),
                settings=timing[3].strip(),
                preamble=preamble,
            )
        )
        preamble = content[notes.end() : end].strip() if notes else ""
    cues = tuple(without_labels(lines, lexicon))
    return Transcript("vtt" if is_vtt else "srt", content, path, cues, ending=preamble)


def _cue_start(content: str, timing: int, is_vtt: bool) -> int:
    """The line above the times is the cue's identifier if it is a number or, in WebVTT, opens a block."""
    above = content.rfind("\n", 0, max(timing - 1, 0)) + 1
    name = content[above:timing].strip().lstrip("\ufeff")
    further = content[content.rfind("\n", 0, max(above - 1, 0)) + 1 : above]
    if is_vtt:
        return above if above and name and not further.strip() and not _TIMING.match(name) else timing
    return above if name.isdecimal() and not _TIMING.match(further) else timing


def _refuse_damaged_times(content: str, sound: Container[int], path: PathLike | None) -> None:
    for found in _DAMAGED_TIMING.finditer(content):
        if found.start() not in sound:
            raise GraphcError(
                "these times cannot be read; write them on a line of their own, "
                "as in 00:01:02,500 --> 00:01:04,000",
                location_in(content, found.start(), path),
            )


def _seconds(time: str) -> float:
    fields = re.split("[:.,]", time.lstrip("-"))
    fraction = fields.pop() if len(fields) == 4 or re.search("[.,]", time) else "0"
    seconds = sum(int(field) * 60**place for place, field in enumerate(reversed(fields)))
    return (seconds + float(f"0.{fraction}")) * (-1 if time[0] == "-" else 1)
