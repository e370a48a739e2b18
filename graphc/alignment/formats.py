"""Alignments as text: TextGrid, subtitles, CSV, and the JSON and CTM that decoding prints."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from decoder.recognition.formats import Formatter, in_order
from decoder.support.errors import GraphcError, check_choice
from decoder.support.files import PathLike, write_text
from decoder.support.suffixes import output_format
from graphc.alignment.journal import transcript_in_the_way
from graphc.alignment.result import Alignment
from graphc.alignment.subtitles import as_subtitles
from graphc.alignment.textgrid import as_textgrid

SUFFIXES = {"textgrid": ".TextGrid"} | {name: f".{name}" for name in ("json", "ctm", "csv", "srt", "vtt")}
FOR_MANY = ("json", "ctm", "csv")  # the formats in which one file can hold many recordings

_COLUMNS = "id speaker channel line word_number word word_start word_end confidence phone start end"
_FORMULA_SIGNS = tuple("=+-@\t\r\n＝＋－＠")


@dataclass(frozen=True)
class Layout:
    """How alignments are written."""

    format: str = "textgrid"
    states: bool = False  # a further tier in a TextGrid; JSON always has them
    keep_tiers: bool = False  # the transcript's own, in a TextGrid

    def __post_init__(self) -> None:
        check_choice("format", self.format, SUFFIXES)
        if self.keep_tiers and self.format != "textgrid":
            raise GraphcError(f"only a TextGrid has tiers to keep, and the format is {self.format}")

    @property
    def heading(self) -> str:
        """What a file begins with, however many recordings it holds."""
        return _csv([_COLUMNS.split()]) if self.format == "csv" else ""

    def file(self, alignment: Alignment) -> str:
        """Only JSON says anything of a failure."""
        if self.format == "json":
            return Formatter("json")(alignment)
        if alignment.status != "ok":
            return ""
        if self.format == "textgrid":
            return as_textgrid(alignment, self.states, self.keep_tiers)
        if self.format in ("srt", "vtt"):
            return as_subtitles(alignment, self.format)
        return self.heading + _csv(_rows(alignment)) if self.format == "csv" else _ctm(alignment)


def formatted(alignment: Alignment, format: str, *, states: bool = False, keep_tiers: bool = False) -> str:
    return Layout(format, states, keep_tiers).file(alignment)


def save_alignment(
    alignment: Alignment,
    path: PathLike,
    *,
    format: str | None = None,
    states: bool = False,
    keep_tiers: bool = False,
) -> None:
    """Write a TextGrid, JSON, CTM, CSV, SRT or WebVTT file, as `format` or else the suffix says."""
    if alignment.transcript and (error := transcript_in_the_way(path, alignment.transcript.path)):
        raise error
    format = output_format(path, format, list(SUFFIXES))
    write_text(path, formatted(alignment, format, states=states, keep_tiers=keep_tiers))


def _ctm(alignment: Alignment) -> str:
    """Each speaker's words name their own channel."""
    texts: list[str] = []
    with in_order("ctm", texts.append) as write:
        for share in alignment.speakers.values() or [alignment]:
            write(Formatter("ctm")(share))
    return "".join(texts)


def _rows(alignment: Alignment) -> Iterator[list[object]]:
    for number, word in enumerate(alignment.words, 1):
        channel = word.channel or alignment.channel
        place = [_cell(alignment.id), _cell(word.speaker or ""), channel, word.line, number]
        about = [_cell(word.word), *_rounded(word.start, word.end, word.confidence)]
        for phone in word.phones:
            yield [*place, *about, _cell(phone.phone), *_rounded(phone.start, phone.end)]


def _rounded(*numbers: float | None) -> list[str]:
    return ["" if number is None else f"{number:.4f}" for number in numbers]


def _cell(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula. An apostrophe makes it text."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_SIGNS) else text


def _csv(rows: Iterable[Sequence[object]]) -> str:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    return text.getvalue()
