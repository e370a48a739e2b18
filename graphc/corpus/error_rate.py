"""Word error rate."""

from collections.abc import Mapping
from dataclasses import dataclass

import jiwer

from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from graphc.corpus.tables import read_table


@dataclass(frozen=True)
class ErrorRate:
    words: int  # in the references
    substitutions: int
    deletions: int
    insertions: int
    utterances: int
    wrong_utterances: int
    missing: tuple[str, ...]  # references with no hypothesis; their words count as deleted
    unexpected: tuple[str, ...]  # hypotheses with no reference; they do not count

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def wer(self) -> float:
        return self.errors / self.words

    def __str__(self) -> str:
        return (
            f"WER {self.wer:.2%} ({self.errors} errors in {self.words} words: "
            f"{self.substitutions} substituted, {self.deletions} deleted, {self.insertions} inserted; "
            f"{self.wrong_utterances} of {self.utterances} utterances wrong)"
        )


def error_rate(
    references: Mapping[str, str] | PathLike, hypotheses: Mapping[str, str] | PathLike
) -> ErrorRate:
    """Compare sentences that have the same id, ignoring case. A file has a line `ID words` for each."""
    references = references if isinstance(references, Mapping) else read_table(references)
    hypotheses = hypotheses if isinstance(hypotheses, Mapping) else read_table(hypotheses)

    said = [" ".join(text.casefold().split()) for text in references.values()]
    heard = [" ".join(hypotheses.get(name, "").casefold().split()) for name in references]
    if not any(said):
        raise GraphcError("the reference has no words; write one `ID words` line for each utterance")
    if hypotheses and not references.keys() & hypotheses.keys():
        examples = f"{next(iter(references))!r} and {next(iter(hypotheses))!r}"
        raise GraphcError(
            f"the reference and the hypothesis have no id in common; they begin with {examples}"
        )
    counts = jiwer.process_words(said, heard)
    return ErrorRate(
        words=counts.hits + counts.substitutions + counts.deletions,
        substitutions=counts.substitutions,
        deletions=counts.deletions,
        insertions=counts.insertions,
        utterances=len(said),
        wrong_utterances=sum(a != b for a, b in zip(said, heard, strict=True)),
        missing=tuple(name for name in references if name not in hypotheses),
        unexpected=tuple(name for name in hypotheses if name not in references),
    )
