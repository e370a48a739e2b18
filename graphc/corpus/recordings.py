"""Finding the files that a call names, and giving each an id of its own."""

import os
import re
import sys
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from decoder.acoustic.matrices import SCORE_SUFFIX
from decoder.audio.clip import AUDIO_SUFFIXES, Clip, as_clip
from decoder.support.errors import GraphcError, log
from decoder.support.files import PathLike
from graphc.corpus.kaldi import RECORDINGS, is_data_folder, read_data_folder
from graphc.corpus.walking import Folder

_SUFFIXES = {*AUDIO_SUFFIXES, SCORE_SUFFIX}
_UNSAFE_ON_WINDOWS = r'[/\\:*?"<>|\0-\x1f]'
# These name devices whatever suffix they have.
_WINDOWS_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|con(in|out)\$|(com|lpt)[0-9¹²³]) *(\.|$)")


class Input(NamedTuple):
    id: str
    audio: Clip
    entry: tuple[Path, str] | None = None  # the Kaldi data folder that lists it, and its id there


def find_inputs(
    paths: PathLike | Iterable[PathLike], sample_rate: int | None = None, channel: int | None = None
) -> list[Input]:
    """Give each file an id, after replacing folders by the audio and `.npy` files below them.

    A Kaldi data folder, or its `wav.scp`, stands for the utterances that it lists. A missing file is kept,
    so that it fails alone when it is read. A file named twice is listed once.
    """
    found: dict[object, Input] = {}
    empty = []
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        if not (inputs := _inputs_at(path)):
            empty.append(GraphcError("there is no audio and no .npy file in this folder", path))
        for each in inputs:
            key = (each.entry[0].absolute(), each.id) if each.entry else str(each.audio.absolute().source)
            found.setdefault(key, each)
    for error in empty:
        if not found:
            raise error
        log.warning("%s", error)
    inputs = _with_distinct_ids(list(found.values()))
    clips = read_as([each.audio for each in inputs], sample_rate, channel)
    return [each._replace(audio=clip) for each, clip in zip(inputs, clips, strict=True)]


def read_as(clips: Collection[Clip], sample_rate: int | None, channel: int | None) -> list[Clip]:
    """With a command's `--sample-rate` and `--channel`. A segment that names its own channel keeps it."""
    if sample_rate is not None and clips and not any(clip.may_be_raw for clip in clips):
        raise GraphcError(
            "--sample-rate is for raw PCM, from a pipe or in a .raw or .pcm file; other files give their own"
        )
    return [replace(clip, sample_rate=sample_rate, channel=clip.channel or channel) for clip in clips]


def listed_in(folder: Path) -> list[Input]:
    """The utterances of a Kaldi data folder."""
    clips = read_data_folder(folder)
    Folder(folder).warn_of_unlisted({clip.path for clip in clips.values() if clip.path})
    return [Input(name, clip, (folder, name)) for name, clip in clips.items()]


def _inputs_at(path: Path) -> list[Input]:
    if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
        return listed_in(path.parent) if path.name == RECORDINGS else [Input("", as_clip(path))]
    if is_data_folder(path):
        return listed_in(path)
    return [Input("", as_clip(file)) for file in Folder(path).recordings(_SUFFIXES)]


def _with_distinct_ids(inputs: list[Input]) -> list[Input]:
    """Files are named after their paths. An id from a table stays, unless another input has it."""
    file_ids = distinct_ids([Path(each.audio.name) for each in inputs if not each.entry])
    used, for_files = set(file_ids), iter(file_ids)
    taken = {name.casefold() for name in (*file_ids, *(each.id for each in inputs))}
    named = []
    for each in inputs:
        name = next(for_files) if not each.entry else free_id(each.id, taken) if each.id in used else each.id
        used.add(name)
        named.append(each._replace(id=name))
    return named


def stem_of(path: Path) -> str:
    return _as_id(path.stem)


def _as_id(name: str) -> str:
    """An id heads a line of text and names an output file, so it has no spaces."""
    return "_".join(unicodedata.normalize("NFC", name).split()) or "_"


def file_name(id: str, suffix: str) -> str:
    """For an output. It names no other folder and no device, whatever the id."""
    windows = sys.platform == "win32"
    unsafe = _UNSAFE_ON_WINDOWS if windows else r"[/\\\0]"
    name = re.sub(unsafe, lambda match: quote(match[0], safe=""), id) + suffix
    return f"%{ord(name[0]):02X}{name[1:]}" if windows and _WINDOWS_DEVICE.match(name) else name


def distinct_ids(paths: Sequence[Path]) -> list[str]:
    """Stems. Those that clash, even only in case, gain the folders and suffixes that tell them apart."""
    ids = [stem_of(path) for path in paths]
    clashes: dict[str, list[int]] = defaultdict(list)
    for index, stem in enumerate(ids):
        clashes[stem.casefold()].append(index)
    taken = {stem for stem, indices in clashes.items() if len(indices) == 1}
    for indices in (indices for indices in clashes.values() if len(indices) > 1):
        folders = [paths[index].parent.resolve() for index in indices]
        common = len(os.path.commonprefix([each.parts for each in folders]))  # noqa: RUF071 (drives may differ)
        sharing = Counter(folders)
        for index, folder in zip(indices, folders, strict=True):
            suffix = [paths[index].suffix[1:]] if sharing[folder] > 1 else []
            ids[index] = free_id(_as_id("-".join([*folder.parts[common:], ids[index], *suffix])), taken)
    return ids


def free_id(wanted: str, taken: set[str]) -> str:
    """`wanted`, numbered if need be. `taken` holds ids without case, and gains this one."""
    name, number = wanted, 1
    while name.casefold() in taken:
        number += 1
        name = f"{wanted}-{number}"
    taken.add(name.casefold())
    return name
