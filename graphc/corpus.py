"""Folders of recordings, their transcripts, and the ids that name them."""

import os
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from decoder.acoustic.audio import AUDIO_SUFFIXES
from decoder.errors import GraphcError, Location
from decoder.files import PathLike
from decoder.text import read_text

_TRANSCRIPT_SUFFIXES = (".lab", ".txt")  # where there are both, .lab is the one prepared for alignment


@dataclass(frozen=True)
class Utterance:
    id: str
    audio: Path
    text: str
    speaker: str  # from utt2spk, or else the sub-folder, or else the id


class Problem(NamedTuple):
    id: str
    error: GraphcError


@dataclass(frozen=True)
class Corpus:
    utterances: tuple[Utterance, ...]  # sorted by id
    problems: tuple[Problem, ...]  # sorted by id; none of these is among the utterances


class _Row(NamedTuple):
    value: str
    location: Location


_Table = dict[str, list[_Row]]


def read_corpus(folder: PathLike, *, scores: bool = False) -> Corpus:
    """Pair recordings with their lines in a Kaldi-style `text`, or with `.lab` or `.txt` files beside them.

    A `text` or `utt2spk` covers its own folder and all below it. One bad file fails alone.
    With `scores`, the recordings are `.npy` score matrices.
    """
    root = Path(folder)
    if not root.is_dir():
        raise GraphcError(
            "a corpus is a folder, and this is a file" if root.exists() else "no such folder", root
        )
    files = _files_below(root)
    kind, suffixes = ("score matrix", {".npy"}) if scores else ("audio", set(AUDIO_SUFFIXES))
    recordings = [path for path in files if path.suffix.lower() in suffixes]
    if not recordings:
        raise GraphcError(f"there is no {kind} ({', '.join(sorted(suffixes))}) in this folder", root)
    transcripts = _Transcripts(root, files)
    utterances, problems = [], []
    ids = _distinct_ids(recordings)
    for name, audio in zip(ids, recordings, strict=True):
        try:
            utterances.append(
                Utterance(name, audio, transcripts.text(name, audio), transcripts.speaker(name, audio))
            )
        except GraphcError as error:
            problems.append(Problem(name, error))
    if not utterances and not transcripts.exist:
        raise GraphcError(
            "there are no transcripts in this folder; add a file named text, with a line `ID words` for each "
            "recording, or a .txt or .lab file beside each",
            root,
        )
    shared = transcripts.claimed_twice()
    problems += [Problem(each.id, shared[each.id]) for each in utterances if each.id in shared]
    taken = {name.casefold() for name in ids}
    for name, location in transcripts.unclaimed():
        problems.append(Problem(_free_id(name, taken), GraphcError(f'"{name}" has no recording', location)))
    return Corpus(
        tuple(sorted((each for each in utterances if each.id not in shared), key=lambda each: each.id)),
        tuple(sorted(problems, key=lambda each: each.id)),
    )


def read_table(path: PathLike) -> dict[str, str]:
    """The lines `ID words` of a file. An id may have no words, but only one line."""
    return {name: _only_value(name, rows) for name, rows in _read_rows(path).items()}


def find_inputs(paths: PathLike | Iterable[PathLike]) -> list[tuple[str, Path]]:
    """Give each file an id, after replacing folders by the audio and `.npy` files below them.

    A missing file is kept, so that it fails alone when it is read. A file named twice is listed once.
    """
    found: dict[str, Path] = {}
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        files = [path]
        if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
            files = [file for file in _files_below(path) if file.suffix.lower() in {*AUDIO_SUFFIXES, ".npy"}]
            if not files:
                raise GraphcError("there is no audio and no .npy file in this folder", path)
        for file in files:
            found.setdefault(str(file.absolute()), file)
    inputs = list(found.values())
    return list(zip(_distinct_ids(inputs), inputs, strict=True))


class _Transcripts:
    """All the text of a corpus. It notes what recordings claim, so as to report the rest."""

    def __init__(self, root: Path, files: Collection[Path]) -> None:
        self._root = root
        self._texts = {path.parent: self._table(path) for path in files if path.name == "text"}
        self._speakers = {path.parent: self._table(path) for path in files if path.name == "utt2spk"}
        self._beside = {
            (path.parent, _stem(path)): path
            for suffix in reversed(_TRANSCRIPT_SUFFIXES)
            for path in files
            if path.suffix.lower() == suffix
        }
        self._claimed_files: set[Path] = set()
        self._claimants: dict[Location, list[tuple[str, Path]]] = defaultdict(list)

    @property
    def exist(self) -> bool:
        return bool(self._texts or self._beside)

    def text(self, name: str, audio: Path) -> str:
        if beside := self._beside.get((audio.parent, _stem(audio))):
            self._claimed_files.add(beside)
        if rows := self._rows(self._texts, name, audio):
            self._claimants[rows[0].location].append((name, audio))
            return _only_value(name, rows)
        if beside:
            return read_text(beside).strip()
        raise GraphcError(
            f'this recording has no transcript: no line for "{name}" in a file named text, '
            f"and no {audio.stem}.txt or {audio.stem}.lab beside it",
            audio,
        )

    def speaker(self, name: str, audio: Path) -> str:
        rows = self._rows(self._speakers, name, audio)
        folders = audio.relative_to(self._root).parts[:-1]
        return (rows and _only_value(name, rows)) or "/".join(folders) or name

    def claimed_twice(self) -> dict[str, GraphcError]:
        """Errors for recordings in different folders that one line could belong to."""
        return {
            name: GraphcError(
                f"this line fits several recordings; give each a line with its own id: "
                f"{', '.join(other for other, _ in claimants)}",
                location,
            )
            for location, claimants in self._claimants.items()
            if len({audio.parent for _, audio in claimants}) > 1
            for name, _ in claimants
        }

    def unclaimed(self) -> Iterable[tuple[str, Location]]:
        for table in self._texts.values():
            for name, rows in table.items() if isinstance(table, dict) else ():
                if rows[0].location not in self._claimants:
                    yield name, rows[0].location
        # A .txt file is taken for a lost transcript only where such files are in use, and is no README.
        in_use = {path.suffix.lower() for path in self._claimed_files}
        for (_, stem), path in self._beside.items():
            is_note = stem.lower() in ("readme", "license", "licence")
            if path not in self._claimed_files and path.suffix.lower() in in_use and not is_note:
                yield stem, Location(path)

    def _table(self, path: Path) -> _Table | GraphcError:
        """A sub-folder's unreadable table fails only the recordings that need it."""
        try:
            return _read_rows(path)
        except GraphcError as error:
            if path.parent == self._root:
                raise
            return error

    def _rows(self, tables: dict[Path, _Table | GraphcError], name: str, audio: Path) -> list[_Row]:
        for folder in audio.parents:
            table = tables.get(folder, {})
            if isinstance(table, GraphcError):
                raise table
            if not table:
                continue
            relative = unicodedata.normalize("NFC", audio.relative_to(folder).as_posix())
            for key in (name, relative, relative.removesuffix(audio.suffix), _stem(audio)):
                if key in table:
                    return table[key]
        return []


def _read_rows(path: PathLike) -> _Table:
    table: _Table = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if fields := line.split():
            table.setdefault(fields[0], []).append(_Row(" ".join(fields[1:]), Location(path, number)))
    return table


def _only_value(name: str, rows: list[_Row]) -> str:
    if len(rows) > 1:
        raise GraphcError(f'the id "{name}" is already on line {rows[0].location.line}', rows[1].location)
    return rows[0].value


def _files_below(root: Path) -> list[Path]:
    """Sorted, and without hidden files. Links to folders are followed, each folder once."""

    def refuse(error: OSError) -> None:
        raise GraphcError(f"cannot read this folder: {error.strerror}", error.filename)

    files, visited = [], set()
    for folder, subfolders, names in os.walk(root, onerror=refuse, followlinks=True):
        if (real := os.path.realpath(folder)) in visited:
            subfolders.clear()
            continue
        visited.add(real)
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        files += [Path(folder, name) for name in sorted(names) if not name.startswith(".")]
    return files


def _stem(path: Path) -> str:
    return _as_id(path.stem)


def _as_id(name: str) -> str:
    """An id heads a line of text and names an output file, so it has no spaces."""
    return "_".join(unicodedata.normalize("NFC", name).split()) or "_"


def _distinct_ids(paths: Sequence[Path]) -> list[str]:
    """Stems. Those that clash, even only in case, gain the folders and suffixes that tell them apart."""
    ids = [_stem(path) for path in paths]
    clashes: dict[str, list[int]] = defaultdict(list)
    for index, stem in enumerate(ids):
        clashes[stem.casefold()].append(index)
    taken = {stem for stem, indices in clashes.items() if len(indices) == 1}
    for indices in (indices for indices in clashes.values() if len(indices) > 1):
        folders = [paths[index].parent.resolve() for index in indices]
        common, sharing = Path(os.path.commonpath(folders)), Counter(folders)
        for index, folder in zip(indices, folders, strict=True):
            suffix = [paths[index].suffix[1:]] if sharing[folder] > 1 else []
            ids[index] = _free_id(
                _as_id("-".join([*folder.relative_to(common).parts, ids[index], *suffix])), taken
            )
    return ids


def _free_id(wanted: str, taken: set[str]) -> str:
    """`wanted`, numbered if need be. `taken` holds ids without case, and gains this one."""
    name, number = wanted, 1
    while name.casefold() in taken:
        number += 1
        name = f"{wanted}-{number}"
    taken.add(name.casefold())
    return name
