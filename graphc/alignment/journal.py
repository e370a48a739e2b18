"""An output folder that knows what each of its files was made from, so that a run can resume."""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from urllib.parse import quote

from decoder.support.errors import GraphcError
from decoder.support.files import write_text

JOURNAL = ".graphc-journal"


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


def digest_of_text(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()


class OutputFolder:
    """The journal gains a line after each file is in place. A lost or torn line only means work redone."""

    def __init__(self, folder: Path, suffix: str) -> None:
        self._folder, self._suffix = folder, suffix
        self._receipts: dict[str, Receipt] = {}
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise GraphcError(f"cannot make this output folder: {error.strerror}", folder) from None
        with suppress(OSError):
            for line in (folder / JOURNAL).read_bytes().splitlines():
                with suppress(ValueError, TypeError, KeyError, AttributeError, RecursionError):
                    name, fields = json.loads(line)
                    guessed = {word: str(phones) for word, phones in fields["guessed"].items()}
                    self._receipts[name] = Receipt(**fields | {"guessed": guessed})
        write_text(folder / JOURNAL, "".join(_line(*item) for item in self._receipts.items()))

    def path(self, id: str) -> Path:
        """Always in the folder, whatever the id."""
        name = "".join(quote(c, safe="") if c in "/\\\0" else c for c in id)
        return self._folder / (name + self._suffix)

    def intact(self, id: str) -> Receipt | None:
        """The receipt of a file that is still as it was written."""
        receipt = self._receipts.get(self.path(id).name)
        return receipt if receipt and receipt.content == digest_of_file(self.path(id)) else None

    def write(self, id: str, text: str, receipt: Receipt) -> None:
        write_text(self.path(id), text)
        try:
            with (self._folder / JOURNAL).open("a", encoding="ascii") as journal:
                journal.write(_line(self.path(id).name, receipt))
        except OSError as error:
            raise GraphcError(f"cannot write this file: {error.strerror}", self._folder / JOURNAL) from None

    def withdraw(self, id: str) -> None:
        """Remove an earlier run's output, which would pass for this run's. An edited one is left alone."""
        if self.intact(id):
            self.path(id).unlink()


def _line(name: str, receipt: Receipt) -> str:
    return json.dumps([name, asdict(receipt)]) + "\n"
