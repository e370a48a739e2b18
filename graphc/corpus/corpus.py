"""A corpus: a folder of recordings, paired with their transcripts and speakers."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from decoder.acoustic.matrices import SCORE_SUFFIX
from decoder.audio.clip import AUDIO_SUFFIXES, Clip, as_clip
from decoder.support.errors import GraphcError, Location
from decoder.support.files import PathLike
from decoder.support.text import read_text
from graphc.corpus.kaldi import RECORDINGS, is_data_folder
from graphc.corpus.recordings import distinct_ids, free_id, listed_in, read_as, stem_of
from graphc.corpus.rows import only_value, read_rows
from graphc.corpus.tables import SPEAKERS, TEXTS, Tables
from graphc.corpus.walking import Folder

_TRANSCRIPT_SUFFIXES = (".lab", ".txt")  # where there are both, .lab is the one prepared for alignment


@dataclass(frozen=True)
class Utterance:
    id: str
    audio: Clip
    text: str
    speaker: str  # from utt2spk, or else the sub-folder or the recording of a segment, or else the id


class Problem(NamedTuple):
    id: str
    error: GraphcError


@dataclass(frozen=True)
class Corpus:
    utterances: tuple[Utterance, ...]  # sorted by id; segments, by recording and time
    problems: tuple[Problem, ...]  # sorted by id; none of these is among the utterances


def read_corpus(
    folder: PathLike, *, scores: bool = False, sample_rate: int | None = None, channel: int | None = None
) -> Corpus:
    """Pair recordings with their lines in a Kaldi-style `text`, or with `.lab` or `.txt` files beside them.

    A `text` or `utt2spk` covers its own folder and all below it. One bad file fails alone.
    A folder with a `wav.scp` is read as Kaldi reads it. With `scores`, the recordings are `.npy` matrices.
    """
    root = Path(folder)
    if not root.is_dir():
        raise GraphcError(
            "a corpus is a folder, and this is a file" if root.exists() else "no such folder", root
        )
    corpus = _read_listed(root) if is_data_folder(root) else _read_files(root, scores)
    clips = read_as([each.audio for each in corpus.utterances], sample_rate, channel)
    utterances = (replace(each, audio=clip) for each, clip in zip(corpus.utterances, clips, strict=True))
    return Corpus(tuple(utterances), tuple(sorted(corpus.problems, key=lambda each: each.id)))


def _read_listed(root: Path) -> Corpus:
    inputs = listed_in(root)
    if not (root / TEXTS).exists():
        raise GraphcError(
            f"there are no transcripts beside {RECORDINGS}; add a file named text, with lines `ID words`",
            root,
        )
    texts = read_rows(root / TEXTS)
    speakers = read_rows(root / SPEAKERS) if (root / SPEAKERS).exists() else {}
    utterances, problems = [], []
    for name, audio, _ in inputs:
        rows = texts.pop(name, None)
        try:
            if audio.fault or not rows:
                raise audio.fault or GraphcError(f'there is no line for "{name}"', root / TEXTS)
            speaker = only_value(speakers[name]) if name in speakers else ""
            utterances.append(Utterance(name, audio, only_value(rows), speaker or audio.recording or name))
        except GraphcError as error:
            problems.append(Problem(name, error))
    for name, rows in texts.items():
        problems.append(Problem(name, GraphcError(f'"{name}" has no recording', rows[0].location)))
    return Corpus(tuple(utterances), tuple(problems))


def _read_files(root: Path, scores: bool) -> Corpus:
    folder = Folder(root)
    kind, suffixes = ("score matrix (.npy)", {SCORE_SUFFIX}) if scores else ("audio", set(AUDIO_SUFFIXES))
    recordings = folder.recordings(suffixes)
    if not recordings:
        raise GraphcError(f"there is no {kind} in this folder", root)
    transcripts = _Transcripts(root, folder.files)
    utterances, problems = [], []
    ids = distinct_ids(recordings)
    for name, audio in zip(ids, recordings, strict=True):
        try:
            text, speaker = transcripts.text(name, audio), transcripts.speaker(name, audio)
            utterances.append(Utterance(name, as_clip(audio), text, speaker))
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
        tuple(problems),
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
