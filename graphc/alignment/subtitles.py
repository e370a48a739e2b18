"""An alignment as SRT or WebVTT: a cue for each cue or line of its transcript, with only the times new."""

import html
import re
from bisect import bisect_left
from collections.abc import Sequence

from decoder.recognition.formats import srt_text, timestamp
from decoder.support.errors import GraphcError
from graphc.alignment.result import AlignedLine, Alignment
from graphc.corpus.formats.lines import Line
from graphc.corpus.formats.markup import TAG, VTT_TAG

_COMMON_TAG = re.compile(r"<(/?[ibu])(?:\.[^\s<>]*)?>|\{(/?[ibu])\}", re.I)  # that both formats have
_LINE_BREAK = re.compile(r"<br ?/?>|\\N", re.I)
_BLANK_LINES = re.compile(r"\n(?:\r?\n)+")
_TIME_TAG = re.compile(r"<[0-9]+:[0-9:.]+>")
_PLACEMENT = re.compile(r"\{\\an([1-9])\}")


def as_subtitles(alignment: Alignment, format: str) -> str:
    if not (transcript := alignment.transcript):
        raise GraphcError("subtitles are made from the transcript, and this alignment has none")
    written, is_same = {line.number: line for line in transcript.lines}, transcript.format == format
    starts = sorted((word.span[0], word.start) for word in alignment.words if word.span)
    has_own_order = transcript.format in ("srt", "vtt")
    cues = alignment.lines if has_own_order else sorted(alignment.lines, key=lambda line: line.start)
    blocks = ["WEBVTT"] if format == "vtt" and not is_same else []
    for number, cue in enumerate(cues, 1):
        line = written[cue.line]
        text = line.text if is_same else _converted(line.text, transcript.format, format)
        if is_same and format == "vtt":
            text = _with_word_times(line, cue, starts)
            blocks.append(line.preamble)
        name = line.identifier if is_same or format == "vtt" else ""
        settings = line.settings if is_same else _placement(line.text) if format == "vtt" else ""
        times = f"{_times(cue, format)} {settings}".rstrip()
        rows = [name or (str(number) if format == "srt" else ""), times, _BLANK_LINES.sub("\n", text)]
        blocks.append("\n".join(filter(None, rows)))
    return "".join(f"{block}\n\n" for block in [*blocks, transcript.ending if is_same else ""] if block)


def _converted(text: str, source: str, format: str) -> str:
    """Italics, bold and underlining carry over, other markup is dropped, and the rest shows as typed."""
    text, pieces, reached = _LINE_BREAK.sub("\n", text), [], 0
    for tag in (VTT_TAG if source == "vtt" else TAG).finditer(text):
        if source in ("srt", "vtt") or _is_meant_as_markup(tag[0], text):
            common = _COMMON_TAG.fullmatch(tag[0])
            pieces += [_shown(text[reached : tag.start()], source, format)]
            pieces += [f"<{(common[1] or common[2]).lower()}>"] if common else []
            reached = tag.end()
    rows = "".join([*pieces, _shown(text[reached:], source, format)]).split("\n")
    return "\n".join(row.strip(" ") for row in rows if row.strip())


def _is_meant_as_markup(tag: str, text: str) -> bool:
    """In ordinary text, a lone <b> is something to show."""
    name, text = re.split(r"[\s.>]", tag.lower().lstrip("</"))[0], text.lower()
    return name == "v" or (f"<{name}" in text and f"</{name}>" in text)


def _shown(text: str, source: str, format: str) -> str:
    text = html.unescape(text) if source in ("srt", "vtt") else text
    if format == "vtt":
        return html.escape(text, quote=False)
    return "\n".join(map(srt_text, text.split("\n")))


def _placement(text: str) -> str:
    """Many SRT files raise a cue, so as not to cover something, with a key of the numeric keypad."""
    key = _PLACEMENT.search(text)
    return ("", "line:50%", "line:0")[(int(key[1]) - 1) // 3] if key else ""


def _with_word_times(line: Line, cue: AlignedLine, starts: Sequence[tuple[int, float]]) -> str:
    """WebVTT may time words within a cue. `starts` has each word's place in the transcript, and its time."""

    def retimed(tag: re.Match[str]) -> str:
        index = bisect_left(starts, (line.offset + tag.end(),))
        is_inside = index < len(starts) and starts[index][0] < line.offset + len(line.text)
        return f"<{timestamp(starts[index][1], '.')}>" if is_inside and starts[index][1] > cue.start else ""

    return _TIME_TAG.sub(retimed, line.text)


def _times(cue: AlignedLine, format: str) -> str:
    """A cue must end after it starts."""
    point = "," if format == "srt" else "."
    end = max(cue.end, round(cue.start, 3) + 0.001)
    return f"{timestamp(cue.start, point)} --> {timestamp(end, point)}"
