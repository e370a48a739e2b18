"""Decoding many files: in order, in parallel, each failing alone."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

from decoder.recognition.base import BaseRecognizer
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
    jobs: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
) -> Iterator[Result]:
    """One result for each file, and for each file in a folder. A bad file gives status "error"."""
    files = find_inputs(inputs)
    with Workers(jobs, executor, scheduler) as workers, progress("decoding", len(files)) as advance:
        tasks = ((name, workers.path_to(path)) for name, path in files)
        for result in workers.map(_decode_one, recognizer, tasks):
            advance()
            yield result


def _decode_one(recognizer: BaseRecognizer, file: tuple[str, Path]) -> Result:
    name, path = file
    try:
        return replace(recognizer.decode(path), id=name)
    except GraphcError as error:
        return Result(name, "error", message=str(error))
