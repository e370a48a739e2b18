"""Kaldi's data folders: `wav.scp` says where each recording is, and `segments` cuts them into utterances."""

import math
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from decoder.audio.clip import Clip
from decoder.support.errors import GraphcError, log
from decoder.support.messages import some
from graphc.corpus.rows import Row, only_value, read_rows

RECORDINGS, SEGMENTS = "wav.scp", "segments"

_ARCHIVE_ENTRY = re.compile(r".+:\d+")
_MOST_NAMED = 50


def is_data_folder(folder: Path) -> bool:
    return os.path.lexists(folder / RECORDINGS)


def read_data_folder(folder: Path) -> dict[str, Clip]:
    """Each utterance's audio by its id. A bad line gives a clip with a fault, which fails alone.

    Segments are in order of recording and time, so that each recording need be decoded only once.
    """
    listing = folder / RECORDINGS
    recordings = {name: _recording(rows, folder) for name, rows in read_rows(listing).items()}
    if not recordings:
        raise GraphcError("this lists no recordings; it needs a line `ID path` for each", listing)
    if not os.path.lexists(folder / SEGMENTS):
        return recordings
    table = read_rows(folder / SEGMENTS)
    segments = {name: _segment(rows, recordings) for name, rows in table.items()}
    if not segments:
        raise GraphcError(
            "this lists no segments; it needs lines `ID recording start end`", folder / SEGMENTS
        )
    used = {name for rows in table.values() for row in rows for name in row.value.split()[:1]}
    if unused := [name for name in recordings if name not in used]:
        log.warning(
            "%s: passing over recordings that have no segment: %s", listing, some(unused, _MOST_NAMED)
        )
    return dict(sorted(segments.items(), key=lambda item: (item[1].recording or "", item[1].start)))


def _recording(rows: list[Row], folder: Path) -> Clip:
    try:
        only_value(rows)
        path = _file(rows[0], folder)
    except GraphcError as error:
        return _faulty(rows[0], error)
    return Clip(path, str(path))


def _file(row: Row, folder: Path) -> Path:
    def refusal(cause: str) -> GraphcError:
        return GraphcError(f'"{row.id}" {cause}', row.location)

    written = row.as_written
    if written.endswith("|") or written.startswith("|"):
        raise refusal(
            "is a command, and commands are never run; give the audio file's own path, which may be "
            "FLAC, SPHERE, MP3 or the like, or run the command yourself and list the file that it makes"
        )
    if written in ("", "-") or "\0" in written:
        raise refusal("names no file; a line is `ID path`")
    for path in _candidates(written, folder):
        if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for a name that is too long)
            return path
    if _ARCHIVE_ENTRY.fullmatch(written):
        raise refusal("lies in a Kaldi archive; copy it to a file of its own with Kaldi's wav-copy")
    searched = "" if Path(written).is_absolute() else f", either from the working folder or from {folder}"
    raise refusal(f"is at {written}, but there is no such file{searched}")


def _candidates(written: str, folder: Path) -> Iterator[Path]:
    """Kaldi starts from the working folder, which for its recipes is two above `data/train`."""
    yield Path(written)
    yield from (base / written for base in (folder, folder / "..", folder / "../.."))


def _segment(rows: list[Row], recordings: dict[str, Clip]) -> Clip:
    row = rows[0]
    try:
        recording, start, end, channel = _span(only_value(rows).split(), row)
        if recording not in recordings:
            raise GraphcError(f'the recording "{recording}" is not in {RECORDINGS}', row.location)
    except GraphcError as error:
        named = next(iter(row.value.split()), None)
        return replace(_faulty(row, error), recording=named if named in recordings else None)
    return replace(recordings[recording], start=start, end=end, channel=channel, recording=recording)


def _span(fields: list[str], row: Row) -> tuple[str, float, float | None, int | None]:
    """An end of -1 is the recording's own. An optional last field gives the channel, from 0."""
    try:
        recording, start, end = fields[0], float(fields[1]), float(fields[2])
        channel = int(fields[3]) + 1 if len(fields) > 3 else None
        if len(fields) > 4 or (channel is not None and channel < 1):
            raise ValueError
    except (IndexError, ValueError):
        raise GraphcError("a line is `ID recording start end`, in seconds", row.location) from None
    if not (0 <= start < math.inf and (start < end < math.inf or end == -1)):
        raise GraphcError(f"a segment cannot run from {start:g} to {end:g} s", row.location)
    return recording, start, None if end == -1 else end, channel


def _faulty(row: Row, error: GraphcError) -> Clip:
    return Clip(b"", str(row.location), fault=error)
