"""An output's suffix is a promise about its content: it is obeyed or refused, never ignored."""

from collections.abc import Sequence
from pathlib import Path

from decoder.support.errors import GraphcError
from decoder.support.files import PathLike

# Any other suffix names no format, and so suits them all.
_FORMATS = {"txt": "text", "jsonl": "json", "ndjson": "json"} | {
    name: name
    for names in (
        "json ctm srt vtt csv tsv textgrid ass ssa ttml lrc eaf mlf stm rttm trn slf",
        "xml html yaml yml docx xlsx pdf svg png jpg dot",
        "fst far arpa gram jsgf grxml fsg dict onnx pt safetensors npy npz",
        "wav flac mp3 ogg m4a zip gz tar",
    )
    for name in names.split()
}


def named_format(path: PathLike | None) -> str | None:
    """The format that a file's suffix names. A folder names none."""
    if path is None or is_folder(path):
        return None
    return _FORMATS.get(Path(path).suffix[1:].lower())


def is_folder(path: PathLike) -> bool:
    return str(path).endswith(("/", "\\")) or Path(path).is_dir()


def output_format(path: PathLike | None, asked: str | None, offered: Sequence[str]) -> str:
    """The format `asked` for, or else the one that the suffix names, or else the first of those `offered`."""
    named = named_format(path)
    if asked and named in (None, asked, "text"):  # all are text, so .txt is no false promise
        return asked
    if named and named not in offered:
        cause = f"this suffix names the format {named}, and the formats here are {', '.join(offered)}"
        raise GraphcError(f"{cause}; give -o another name", path)
    if asked:
        raise GraphcError(f"this suffix names the format {named}, not {asked}; change one of them", path)
    return named or offered[0]


def refuse_named_format(path: PathLike | None, content: str, advice: str) -> None:
    """For an output with a single form, which `content` describes."""
    if named := named_format(path):
        raise GraphcError(
            f"this suffix names the format {named}, but the output is {content}; {advice}", path
        )
