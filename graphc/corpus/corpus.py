"""A corpus: a folder of recordings, paired with their transcripts and speakers."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from decoder.acoustic.matrices import SCORE_SUFFIX
from decoder.audio.reading import AUDIO_SUFFIXES
from decoder.support.errors import GraphcError, Location
from decoder.support.files import PathLike
from decoder.support.text import read_text
from graphc.corpus.recordings import distinct_ids, files_below, free_id, stem_of
from graphc.corpus.tables import SPEAKERS, TEXTS, Tables, only_value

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
    files = files_below(root)
    kind, suffixes = ("score matrix", {SCORE_SUFFIX}) if scores else ("audio", set(AUDIO_SUFFIXES))
    recordings = [path for path in files if path.suffix.lower() in suffixes]
    if not recordings:
        raise GraphcError(f"there is no {kind} ({', '.join(sorted(suffixes))}) in this folder", root)
    transcripts = _Transcripts(root, files)
    utterances, problems = [], []
    ids = distinct_ids(recordings)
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
        problems.append(Problem(free_id(name, taken), GraphcError(f'"{name}" has no recording', location)))
    return Corpus(
        tuple(sorted((each for each in utterances if each.id not in shared), key=lambda each: each.id)),
        tuple(sorted(problems, key=lambda each: each.id)),
    )


class _Transcripts:
    """All the text of a corpus. It notes what recordings claim, so as to report the rest."""

    def __init__(self, root: Path, files: Collection[Path]) -> None:
        self._root = root
        self._texts = Tables(path for path in files if path.name == TEXTS)
        self._speakers = Tables(path for path in files if path.name == SPEAKERS)
        if error := self._texts.errors.get(root) or self._speakers.errors.get(root):
            raise error
        self._beside = {
            (path.parent, stem_of(path)): path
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
        if beside := self._beside.get((audio.parent, stem_of(audio))):
            self._claimed_files.add(beside)
        if rows := self._texts.rows_of(name, audio):
            self._claimants[rows[0].location].append((name, audio))
            return only_value(rows)
        if beside:
            return read_text(beside).strip()
        raise GraphcError(
            f'this recording has no transcript: no line for "{name}" in a file named text, '
            f"and no {audio.stem}.txt or {audio.stem}.lab beside it",
            audio,
        )

    def speaker(self, name: str, audio: Path) -> str:
        rows = self._speakers.rows_of(name, audio)
        folders = audio.relative_to(self._root).parts[:-1]
        return (rows and only_value(rows)) or "/".join(folders) or name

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
        for row in self._texts.first_rows():
            if row.location not in self._claimants:
                yield row.id, row.location
        # A .txt file is taken for a lost transcript only where such files are in use, and is no README.
        in_use = {path.suffix.lower() for path in self._claimed_files}
        for (_, stem), path in self._beside.items():
            is_note = stem.lower() in ("readme", "license", "licence")
            if path not in self._claimed_files and path.suffix.lower() in in_use and not is_note:
                yield stem, Location(path)
