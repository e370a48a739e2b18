"""Subtitles for several recordings. Their times all start at zero, so each needs a file of its own."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path

from decoder.recognition.formats import SUBTITLES, Formatter
from decoder.recognition.result import Result
from decoder.support.errors import GraphcError
from decoder.support.files import write_text
from decoder.support.suffixes import is_folder, named_format
from graphc.corpus.kaldi import RECORDINGS
from graphc.corpus.recordings import file_name


def subtitle_folder(format: str, inputs: Sequence[str], output: str | None) -> Path | None:
    """The folder to write into; None if the output is one file, or is no subtitles."""
    if format not in SUBTITLES:
        return None
    if output and is_folder(output):
        return Path(output)
    if len(inputs) == 1 and not Path(inputs[0]).is_dir() and Path(inputs[0]).name != RECORDINGS:
        return None
    if output in (None, "-") or (folder := Path(str(output))).suffix or folder.exists():
        flag = f", with --format {format}" if named_format(output) else ""
        cause = "a subtitle file holds one recording; for a file each, name a folder as the output"
        raise GraphcError(f"{cause}, such as subtitles/{flag}")
    return folder


def write_subtitles(results: Iterable[Result], format: str, folder: Path) -> None:
    """A recording's results come together. One that failed, even in part, leaves its file as it was."""
    done = set()
    for name, group in groupby(results, lambda result: result.recording or result.id):
        if name in done:
            raise GraphcError(f'two inputs have a recording named "{name}"; give each its own output folder')
        done.add(name)
        parts = sorted(group, key=lambda part: part.start)
        if all(part.status != "error" for part in parts):
            write_text(folder / file_name(name, f".{format}"), "".join(map(Formatter(format), parts)))
