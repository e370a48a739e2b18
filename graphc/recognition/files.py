"""Decoding many files: in order, in parallel, each failing alone."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace

from decoder.audio.clip import Clip
from decoder.recognition.base import BaseRecognizer
from decoder.recognition.placing import failure
from decoder.recognition.result import Result
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from graphc.corpus.recordings import find_inputs
from graphc.jobs.progress import progress
from graphc.jobs.workers import Workers


def decode_files(
    recognizer: BaseRecognizer,
    inputs: PathLike | Iterable[PathLike],
    *,
    sample_rate: int | None = None,
    channel: int | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
) -> Iterator[Result]:
    """One result for each file, and for each file in a folder. A bad file gives status "error"."""
    files = find_inputs(inputs, sample_rate, channel)
    with Workers(jobs, executor, scheduler) as workers, progress("decoding", len(files)) as advance:
        tasks = ((each.id, workers.reachable(each.audio)) for each in files)
        for result in workers.map(_decode_one, recognizer, tasks):
            advance()
            yield result


def _decode_one(recognizer: BaseRecognizer, file: tuple[str, Clip]) -> Result:
    name, audio = file
    try:
        return replace(recognizer.decode(audio), id=name)
    except GraphcError as error:
        return failure(name, audio, error)
