"""Aligning a corpus: in parallel, each recording failing alone, resuming where an earlier run stopped."""

import os
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO

from decoder.errors import GraphcError, log
from decoder.files import PathLike
from graphc.alignment.formats import SUFFIXES, check_format, formatted
from graphc.alignment.journal import Entry, OutputFolder, digest_of_file, digest_of_text
from graphc.alignment.result import Alignment, Flag, Guess, describe_guesses, warn_of_flags
from graphc.corpus import Corpus, Utterance
from graphc.progress import progress
from graphc.workers import Workers


@dataclass(frozen=True)
class Summary:
    """What became of each recording, by id."""

    aligned: tuple[str, ...]
    up_to_date: tuple[str, ...]  # aligned by an earlier run
    failed: Mapping[str, str]  # with the reasons
    flagged: tuple[str, ...]  # of those that did not fail
    guessed: tuple[Guess, ...]

    def __str__(self) -> str:
        counts = {"aligned": self.aligned, "already up to date": self.up_to_date, "failed": self.failed}
        total = sum(map(len, counts.values()))
        told = ", ".join(f"{len(ids):,} {name}" for name, ids in counts.items() if ids)
        lines = [f"{total:,} recording{'s' * (total != 1)}: {told}"]
        for name, ids in (("failed", list(self.failed)), ("flagged", list(self.flagged))):
            if ids:
                lines.append(f"{name} ({len(ids):,}): {', '.join(ids[:20])}{', ...' * (len(ids) > 20)}")
        return "\n".join([*lines, describe_guesses(self.guessed)] if self.guessed else lines)


@dataclass(frozen=True)
class _Outcome:
    id: str
    text: str | None = None  # None if the output is up to date
    entry: Entry | None = None  # None if it failed
    flags: tuple[Flag, ...] = ()
    message: str = ""


@dataclass
class Job:
    """What the workers share."""

    align: Callable[[Path, str, Callable[[], None]], Alignment]
    settings: str  # a digest
    format: str
    states: bool
    abandoned: bool = field(default=False, init=False)

    def check_in(self) -> None:
        """Ctrl-C reaches only the main thread, so the others must ask."""
        if self.abandoned:
            raise CancelledError

    def run(self, task: tuple[Utterance, Entry | None]) -> _Outcome:
        utterance, earlier = task
        inputs = [self.settings, self.format, self.states, utterance.text, digest_of_file(utterance.audio)]
        stamp = digest_of_text(ascii(inputs))
        if earlier and earlier.stamp == stamp:
            return _Outcome(utterance.id, entry=earlier)
        try:
            alignment = replace(self.align(utterance.audio, utterance.text, self.check_in), id=utterance.id)
        except GraphcError as error:
            return self.failure(utterance.id, error)
        text = formatted(alignment, self.format, states=self.states)
        guessed = {guess.word: guess.pronunciation for guess in alignment.guessed}
        entry = Entry(stamp, digest_of_text(text), bool(alignment.flags), guessed)
        return _Outcome(utterance.id, text, entry, alignment.flags)

    def failure(self, id: str, error: GraphcError) -> _Outcome:
        text = formatted(Alignment(id, "error", message=str(error)), self.format)
        return _Outcome(id, text, message=str(error))


def align_corpus(job: Job, corpus: Corpus, output: PathLike | IO[str], workers: Workers) -> Summary:
    check_format(job.format)
    destination = (
        OutputFolder(Path(output), SUFFIXES[job.format]) if isinstance(output, str | os.PathLike) else output
    )
    folder = destination if isinstance(destination, OutputFolder) else None
    if not folder and job.format == "textgrid":
        raise GraphcError(
            "a TextGrid holds one recording; give a folder with -o, or use --format json or ctm"
        )
    tasks = ((utterance, folder.intact(utterance.id) if folder else None) for utterance in corpus.utterances)
    outcomes = [_deliver(job.failure(*problem), destination) for problem in corpus.problems]
    try:
        with progress("aligning", len(corpus.utterances)) as advance:
            for outcome in workers.map(Job.run, job, tasks):
                outcomes.append(_deliver(outcome, destination))
                advance()
    finally:
        job.abandoned = True
    return _summary(outcomes)


def _deliver(outcome: _Outcome, destination: OutputFolder | IO[str]) -> _Outcome:
    """Returns the outcome without its text, which is too much to keep for a whole corpus."""
    warn_of_flags(outcome.id, outcome.flags)
    if outcome.entry is None:
        log.error("%s: %s", outcome.id, outcome.message)
    if not isinstance(destination, OutputFolder):
        print(outcome.text, end="", file=destination, flush=True)
    elif outcome.entry is None:
        destination.withdraw(outcome.id)
    elif outcome.text is not None:
        destination.write(outcome.id, outcome.text, outcome.entry)
    return replace(outcome, text=outcome.text and "", flags=())


def _summary(outcomes: list[_Outcome]) -> Summary:
    entries = {outcome.id: outcome.entry for outcome in outcomes if outcome.entry}
    guessed = {word: phones for entry in entries.values() for word, phones in entry.guessed.items()}
    return Summary(
        aligned=tuple(each.id for each in outcomes if each.entry and each.text is not None),
        up_to_date=tuple(each.id for each in outcomes if each.text is None),
        failed={each.id: each.message for each in outcomes if not each.entry},
        flagged=tuple(id for id, entry in entries.items() if entry.flagged),
        guessed=tuple(Guess(*item) for item in sorted(guessed.items())),
    )
