"""Aligning a corpus: in parallel, each recording failing alone, resuming where an earlier run stopped."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import IO

from decoder.recognition.formats import Write, in_order
from decoder.support.errors import GraphcError, log
from decoder.support.files import PathLike
from decoder.support.messages import counted, some
from graphc.adaptation.voices import Voice
from graphc.alignment.formats import FOR_MANY, SUFFIXES, Layout
from graphc.alignment.journal import OutputFolder, Receipt, digest_of_audio, digest_of_text
from graphc.alignment.result import Alignment, Flag, warn_of_flags
from graphc.alignment.speakers import Speaker, by_speaker, sample_of
from graphc.corpus.corpus import Corpus, Utterance
from graphc.jobs.progress import progress
from graphc.jobs.workers import Workers
from graphc.lexicon.unknown import Guess, describe_guesses


@dataclass(frozen=True)
class Summary:
    """What became of each recording, by id."""

    aligned: tuple[str, ...]
    up_to_date: tuple[str, ...]  # aligned by an earlier run
    failed: Mapping[str, str]  # with the reasons; if only some intervals failed, the others are written
    flagged: tuple[str, ...]  # of those that did not fail
    guessed: tuple[Guess, ...]
    written: tuple[str, ...] = ()  # by this run, wholly or in part

    def __str__(self) -> str:
        counts = {"aligned": self.aligned, "already up to date": self.up_to_date, "failed": self.failed}
        total = sum(map(len, counts.values()))
        told = ", ".join(f"{len(ids):,} {name}" for name, ids in counts.items() if ids)
        lines = [f"{counted(total, 'recording')}: {told}"]
        for name, ids in (("failed", list(self.failed)), ("flagged", list(self.flagged))):
            if ids:
                lines.append(f"{name} ({len(ids):,}): {some(ids, 20)}")
        return "\n".join([*lines, describe_guesses(self.guessed)] if self.guessed else lines)


@dataclass(frozen=True)
class _Outcome:
    id: str
    text: str | None = None  # None if the output is up to date
    receipt: Receipt | None = None  # None if it failed
    flags: tuple[Flag, ...] = ()
    message: str = ""


# With each utterance comes the receipt of its output, or the reason why it may have none.
_Task = tuple[Utterance, Receipt | GraphcError | None]


@dataclass
class Job:
    """What the workers share."""

    align: Callable[[Utterance, Voice | None, Callable[[], None]], Alignment]
    learn: Callable[[Sequence[Utterance], Callable[[], None]], Voice | None] | None  # if the model needs it
    settings: str  # a digest
    layout: Layout
    abandoned: bool = field(default=False, init=False)

    def check_in(self) -> None:
        """Ctrl-C reaches only the main thread, so the others must ask."""
        if self.abandoned:
            raise CancelledError

    def meet(self, tasks: Sequence[_Task]) -> Speaker:
        """From all the tasks of one speaker. The voice is learned only if one of them has work to do."""
        sample = sample_of([utterance for utterance, _ in tasks])
        speaker = Speaker(digest_of_text(" ".join(self._stamp(each, Speaker()) for each in sample)))
        is_due = (
            earlier is None or (isinstance(earlier, Receipt) and earlier.stamp != self._stamp(each, speaker))
            for each, earlier in tasks
        )
        return (
            speaker._replace(voice=self.learn(sample, self.check_in))
            if self.learn and any(is_due)
            else speaker
        )

    def run(self, task: tuple[_Task, Speaker]) -> _Outcome:
        (utterance, earlier), speaker = task
        if isinstance(earlier, GraphcError):
            return self.failure(utterance.id, earlier)
        stamp = self._stamp(utterance, speaker)
        if earlier and earlier.stamp == stamp:
            return _Outcome(utterance.id, receipt=earlier)
        try:
            alignment = self.align(utterance, speaker.voice, self.check_in)
        except GraphcError as error:
            return self.failure(utterance.id, error)
        text = self.layout.file(alignment)
        guessed = {guess.word: guess.pronunciation for guess in alignment.guessed}
        stamp = "" if alignment.failures else stamp  # never up to date, so that every run reports them
        receipt = Receipt(stamp, digest_of_text(text), bool(alignment.flags), guessed)
        message = f"{alignment.message}; the others are written" if alignment.failures else ""
        return _Outcome(utterance.id, text, receipt, alignment.flags, message)

    def _stamp(self, utterance: Utterance, speaker: Speaker) -> str:
        audio = utterance.audio
        inputs = [self.settings, self.layout, utterance.text, digest_of_audio(audio)]
        inputs += [audio.channel, audio.sample_rate, audio.start, audio.end, audio.recording, speaker.digest]
        return digest_of_text(ascii(inputs))

    def failure(self, id: str, error: GraphcError) -> _Outcome:
        text = self.layout.file(Alignment(id, "error", message=str(error)))
        return _Outcome(id, text, message=str(error))


def align_corpus(
    job: Job, corpus: Corpus, output: PathLike | IO[str], workers: Workers, overwrite: bool = False
) -> Summary:
    format, heading = job.layout.format, job.layout.heading
    if isinstance(output, str | os.PathLike):
        return _align_into(OutputFolder(Path(output), SUFFIXES[format], overwrite), job, corpus, workers)
    if format not in FOR_MANY:
        kind = "a TextGrid" if format == "textgrid" else "a file of subtitles"
        raise GraphcError(
            f"{kind} holds one recording; give a folder with -o, or use --format json, ctm or csv"
        )
    with in_order(format, partial(print, end="", file=output, flush=True)) as write:
        write(heading)
        return _align_into(lambda text: write(text.removeprefix(heading)), job, corpus, workers)


def _align_into(destination: OutputFolder | Write, job: Job, corpus: Corpus, workers: Workers) -> Summary:
    folder = destination if isinstance(destination, OutputFolder) else None
    tasks = _tasks(job, corpus.utterances, folder, workers)
    outcomes = [_deliver(job.failure(*problem), destination) for problem in corpus.problems]
    try:
        with progress("aligning", len(corpus.utterances)) as advance:
            for outcome in workers.map(Job.run, job, tasks):
                if folder and outcome.receipt and (error := folder.obstacle(outcome.id)):  # edited meanwhile
                    outcome = job.failure(outcome.id, error)
                outcomes.append(_deliver(outcome, destination))
                advance()
    finally:
        job.abandoned = True
    return _summary(outcomes)


def _tasks(
    job: Job, utterances: Sequence[Utterance], folder: OutputFolder | None, workers: Workers
) -> Iterator[tuple[_Task, Speaker]]:
    """Speakers are met a little ahead of their first utterances, so results come from the start."""

    def task(each: Utterance) -> _Task:
        earlier = (folder.intact(each.id) or folder.obstacle(each.id, each.transcript)) if folder else None
        return replace(each, audio=workers.reachable(each.audio)), earlier

    groups = by_speaker(utterances) if job.learn else {}
    meetings, met = workers.map(Job.meet, job, (list(map(task, group)) for group in groups.values())), {}
    for each in utterances:
        if each.speaker in groups and each.speaker not in met:
            met[each.speaker] = next(meetings)
        yield task(each), met.get(each.speaker, Speaker())


def _deliver(outcome: _Outcome, destination: OutputFolder | Write) -> _Outcome:
    """Returns the outcome without its text, which is too much to keep for a whole corpus."""
    warn_of_flags(outcome.id, outcome.flags)
    if outcome.message:
        log.error("%s: %s", outcome.id, outcome.message)
    if not isinstance(destination, OutputFolder):
        destination(outcome.text or "")
    elif outcome.receipt is None:
        destination.withdraw(outcome.id)
    elif outcome.text is not None:
        destination.write(outcome.id, outcome.text, outcome.receipt)
    return replace(outcome, text=outcome.text and "", flags=())


def _summary(outcomes: list[_Outcome]) -> Summary:
    receipts = {outcome.id: outcome.receipt for outcome in outcomes if outcome.receipt}
    guessed = {word: phones for receipt in receipts.values() for word, phones in receipt.guessed.items()}
    return Summary(
        aligned=tuple(each.id for each in outcomes if not each.message and each.text is not None),
        up_to_date=tuple(each.id for each in outcomes if each.text is None),
        failed={each.id: each.message for each in outcomes if each.message},
        flagged=tuple(
            each.id for each in outcomes if each.receipt and each.receipt.flagged and not each.message
        ),
        guessed=tuple(Guess(*item) for item in sorted(guessed.items())),
        written=tuple(each.id for each in outcomes if each.receipt and each.text is not None),
    )
