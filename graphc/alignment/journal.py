"""An output folder that knows what each of its files was made from, so that a run can resume.

It also knows which files it did not write, and which were edited. Those may be hours of someone's work.
"""

import hashlib
import json
import os
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache, lru_cache
from pathlib import Path

from decoder.audio.clip import Clip
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike, file_version, write_text
from graphc.corpus.recordings import file_name

JOURNAL = ".graphc-journal"
_LONGEST_NAME = 255  # bytes


@dataclass(frozen=True)
class Receipt:
    stamp: str  # a digest of the audio, the transcript and the settings
    content: str  # a digest of the output
    flagged: bool
    guessed: dict[str, str]


def digest_of_file(path: Path) -> str | None:
    with suppress(OSError), path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
    return None


def digest_of_audio(clip: Clip) -> str | None:
    """A file is read once for all of its segments."""
    if clip.path is None:
        return None
    if clip.is_whole:
        return digest_of_file(clip.path)
    with suppress(OSError):
        return _digest_of_version(clip.path.absolute(), file_version(clip.path))
    return None


@lru_cache(64)
def _digest_of_version(path: Path, version: Hashable) -> str | None:
    return digest_of_file(path)


def digest_of_text(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()


class Outputs:
    """The files that the aligner wrote and no one has changed, in whichever folder."""

    def __init__(self) -> None:
        self._journal_of = cache(_read_journal)

    def __contains__(self, path: Path) -> bool:
        receipts = self._journal_of(path.parent).get(path.name)
        return receipts is not None and digest_of_file(path) in receipts


class OutputFolder:
    """The journal gains a line before each file is put in place, so a kill never leaves one unrecorded."""

    def __init__(self, folder: Path, suffix: str, overwrite: bool = False) -> None:
        self._folder, self._suffix, self._overwrite = folder, suffix, overwrite
        self._receipts = _read_journal(folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise GraphcError(f"cannot make this output folder: {error.strerror}", folder) from None
        for name, receipts in self._receipts.items():
            if len(receipts) > 1 and isinstance(name, str) and (current := self._receipt_of(name)):
                self._receipts[name] = {current.content: current}
        lines = (_line(name, each) for name, receipts in self._receipts.items() for each in receipts.values())
        write_text(folder / JOURNAL, "".join(lines))

    def path(self, id: str) -> Path:
        return self._folder / file_name(id, self._suffix)

    def intact(self, id: str) -> Receipt | None:
        """The receipt of a file that is still as it was written."""
        return self._receipt_of(self.path(id).name)

    def obstacle(self, id: str, transcript: PathLike | None = None) -> GraphcError | None:
        """Why this id's file must not be written, if it must not."""
        path = self.path(id)
        if len(path.name.encode(errors="replace")) > _LONGEST_NAME:
            return GraphcError("this id is too long to name a file; give it a shorter one")
        if error := transcript_in_the_way(path, transcript):
            return error
        if not os.path.lexists(path) or self.intact(id):
            return None
        if path.is_dir():
            return GraphcError("a folder is in the way of this output; move it", path)
        if self._overwrite:
            return None
        history = (
            "has changed since graphc wrote it"
            if path.name in self._receipts
            else "was not written by graphc"
        )
        return GraphcError(
            f"this file {history}, so it is left as it is; replace it with --overwrite, "
            "or give -o another folder",
            path,
        )

    def write(self, id: str, text: str, receipt: Receipt) -> None:
        """The caller has asked `obstacle` first."""
        try:
            with (self._folder / JOURNAL).open("a", encoding="ascii") as journal:
                journal.write(_line(self.path(id).name, receipt))
        except OSError as error:
            raise GraphcError(f"cannot write this file: {error.strerror}", self._folder / JOURNAL) from None
        write_text(self.path(id), text)

    def write_alone(self, id: str, text: str) -> None:
        """A file that is no part of a corpus's run. It counts as ours, but never as up to date."""
        if error := self.obstacle(id):
            raise error
        self.write(id, text, Receipt("", digest_of_text(text), False, {}))

    def withdraw(self, id: str) -> None:
        """Remove an earlier run's output, which would pass for this run's. An edited one is left alone."""
        if self.intact(id):
            self.path(id).unlink()

    def _receipt_of(self, name: str) -> Receipt | None:
        receipts, path = self._receipts.get(name), self._folder / name
        if not receipts or not os.path.isfile(path):  # noqa: PTH113 (never raises)
            return None
        return receipts.get(digest_of_file(path) or "")


def transcript_in_the_way(output: PathLike, transcript: PathLike | None) -> GraphcError | None:
    with suppress(OSError, ValueError):
        if transcript and Path(transcript).samefile(output):
            cause = "this is the transcript, and an input is never replaced; write the output elsewhere"
            return GraphcError(cause, transcript)
    return None


def _read_journal(folder: Path) -> dict[str, dict[str, Receipt]]:
    """Receipts by file name, then by the digest of its content. Lines that cannot be read are passed over."""
    receipts: dict[str, dict[str, Receipt]] = {}
    with suppress(OSError):
        for line in (folder / JOURNAL).read_bytes().splitlines():
            with suppress(ValueError, TypeError, KeyError, AttributeError, RecursionError):
                name, fields = json.loads(line)
                guessed = {word: str(phones) for word, phones in fields["guessed"].items()}
                receipt = Receipt(**fields | {"guessed": guessed})
                receipts.setdefault(name, {})[receipt.content] = receipt
    return receipts


def _line(name: str, receipt: Receipt) -> str:
    return json.dumps([name, asdict(receipt)]) + "\n"
