"""A corpus: a folder of recordings, paired with their transcripts and speakers."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from decoder.acoustic.matrices import SCORE_SUFFIX
from decoder.audio.clip import AUDIO_SUFFIXES, Clip, as_clip
from decoder.support.errors import GraphcError, Location
from decoder.support.files import PathLike
from decoder.support.relay import held_warnings
from decoder.support.text import read_text
from graphc.corpus.formats.load import PLAIN_SUFFIXES, SUFFIXES, transcript_text
from graphc.corpus.formats.textgrid import is_alignment
from graphc.corpus.kaldi import RECORDINGS, is_data_folder
from graphc.corpus.recordings import distinct_ids, free_id, listed_in, read_as, stem_of
from graphc.corpus.rows import only_value, read_rows
from graphc.corpus.tables import SPEAKERS, TEXTS, Tables
from graphc.corpus.walking import Folder

_LANGUAGE_TAG = re.compile(r"\.[a-z]{2,3}(?:-[A-Za-z]{2,4})?$")  # as in film.en.srt

IsOutput = Callable[[Path], bool]


@dataclass(frozen=True)
class Utterance:
    id: str
    audio: Clip
    text: str
    speaker: str  # from utt2spk, or else the sub-folder or the recording of a segment, or else the id
    transcript: Path | None = field(default=None, compare=False)  # the file that `text` is the whole of


class Problem(NamedTuple):
    id: str
    error: GraphcError


@dataclass(frozen=True)
class Corpus:
    utterances: tuple[Utterance, ...]  # sorted by id; segments, by recording and time
    problems: tuple[Problem, ...]  # sorted by id; none of these is among the utterances


def read_corpus(
    folder: PathLike,
    *,
    scores: bool = False,
    sample_rate: int | None = None,
    channel: int | None = None,
    is_output: IsOutput | None = None,
) -> Corpus:
    """Pair recordings with their lines in a Kaldi-style `text`, or with `.lab` or `.txt` files beside them.

    A `text` or `utt2spk` covers its own folder and all below it. One bad file fails alone.
    A folder with a `wav.scp` is read as Kaldi reads it. With `scores`, the recordings are `.npy` matrices.
    With `is_output`, which tells an aligner's own files, other TextGrids and subtitles are transcripts too.
    """
    root = Path(folder)
    if not root.is_dir():
        raise GraphcError(
            "a corpus is a folder, and this is a file" if root.exists() else "no such folder", root
        )
    corpus = _read_listed(root) if is_data_folder(root) else _read_files(root, scores, is_output)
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


def _read_files(root: Path, scores: bool, is_output: IsOutput | None) -> Corpus:
    folder = Folder(root)
    kind, suffixes = ("score matrix (.npy)", {SCORE_SUFFIX}) if scores else ("audio", set(AUDIO_SUFFIXES))
    recordings = folder.recordings(suffixes)
    if not recordings:
        raise GraphcError(f"there is no {kind} in this folder", root)
    transcripts = _Transcripts(root, folder.files, is_output)
    utterances, problems = [], []
    ids = distinct_ids(recordings)
    for name, audio in zip(ids, recordings, strict=True):
        try:
            (text, path), speaker = transcripts.text(name, audio), transcripts.speaker(name, audio)
            utterances.append(Utterance(name, as_clip(audio), text, speaker, path))
        except GraphcError as error:
            problems.append(Problem(name, error))
    if not utterances and not transcripts.exist:
        raise GraphcError(
            "there are no transcripts in this folder; add a file named text, with a line `ID words` for each "
            f"recording, or a {transcripts.kinds} file beside each",
            root,
        )
    shared = transcripts.claimed_twice()
    problems += [Problem(each.id, shared[each.id]) for each in utterances if each.id in shared]
    taken = {name.casefold() for name in ids}
    for name, location in transcripts.unclaimed({*ids, *map(stem_of, recordings)}):
        problems.append(Problem(free_id(name, taken), GraphcError(f'"{name}" has no recording', location)))
    return Corpus(
        tuple(sorted((each for each in utterances if each.id not in shared), key=lambda each: each.id)),
        tuple(problems),
    )


class _Transcripts:
    """All the text of a corpus. It notes what recordings claim, so as to report the rest."""

    def __init__(self, root: Path, files: Collection[Path], is_output: IsOutput | None) -> None:
        self._root, self._is_output = root, is_output
        self.kinds = ".txt, .lab, .TextGrid, .srt or .vtt" if is_output else ".txt or .lab"
        self._texts = Tables(path for path in files if path.name == TEXTS)
        self._speakers = Tables(path for path in files if path.name == SPEAKERS)
        if error := self._texts.errors.get(root) or self._speakers.errors.get(root):
            raise error
        self._beside: dict[tuple[Path, str], list[Path]] = defaultdict(list)  # the preferred one first
        self._tagged: dict[tuple[Path, str], list[Path]] = defaultdict(list)  # by the name before the tag
        for suffix in SUFFIXES if is_output else PLAIN_SUFFIXES:
            for path in (each for each in files if each.suffix.lower() == suffix):
                self._beside[path.parent, stem_of(path)].append(path)
                if suffix in (".srt", ".vtt") and (tag := _LANGUAGE_TAG.search(stem_of(path))):
                    self._tagged[path.parent, tag.string[: tag.start()]].append(path)
        self._claimed_files: set[Path] = set()
        self._claimants: dict[Location, list[tuple[str, Path]]] = defaultdict(list)

    @property
    def exist(self) -> bool:
        return bool(self._texts or any(map(self._first_transcript, self._beside.values())))

    def text(self, name: str, audio: Path) -> tuple[str, Path | None]:
        """With the file that it is the whole of, if it is."""
        key = audio.parent, stem_of(audio)
        if beside := self._first_transcript(self._beside.get(key, ())):
            self._claimed_files.add(beside)
        if rows := self._texts.rows_of(name, audio):
            self._claimants[rows[0].location].append((name, audio))
            return only_value(rows), None
        if not beside and (tagged := self._tagged.get(key)):
            self._claimed_files.update(tagged)
            if len({path.stem for path in tagged}) > 1:
                cause = (
                    f"there are subtitles in several languages; name the spoken one {audio.stem}.srt or .vtt"
                )
                raise GraphcError(cause, audio)
            beside = tagged[0]
        if beside:  # the aligner counts lines and characters, and writes the text out again
            return transcript_text(beside) if self._is_output else read_text(beside).strip(), beside
        raise GraphcError(
            f'this recording has no transcript: no line for "{name}" in a file named text, '
            f"and no {audio.stem}{self.kinds} beside it"
            + (", other than an alignment" if key in self._beside else ""),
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

    def unclaimed(self, recordings: Collection[str]) -> Iterable[tuple[str, Location]]:
        for row in self._texts.first_rows():
            if row.location not in self._claimants:
                yield row.id, row.location
        # A .txt file is taken for a lost transcript only where such files are in use, and is no README.
        in_use = {path.suffix.lower() for path in self._claimed_files}
        for (_, stem), paths in self._beside.items():
            if stem.lower() in ("readme", "license", "licence") or not self._claimed_files.isdisjoint(paths):
                continue
            # A TextGrid or subtitles that are named after a recording may be a copy, or an edited output.
            is_known = stem in recordings or _LANGUAGE_TAG.sub("", stem) in recordings
            suffixes = in_use & set(PLAIN_SUFFIXES) if is_known else in_use
            if path := self._first_transcript(each for each in paths if each.suffix.lower() in suffixes):
                yield stem, Location(path)

    def _first_transcript(self, paths: Iterable[Path]) -> Path | None:
        return next((path for path in paths if not self._is_alignment(path)), None)

    def _is_alignment(self, path: Path) -> bool:
        if not self._is_output or path.suffix.lower() in PLAIN_SUFFIXES:
            return False
        with suppress(GraphcError), held_warnings():  # which reading it as a transcript will report
            return self._is_output(path) or is_alignment(transcript_text(path))
        return False
