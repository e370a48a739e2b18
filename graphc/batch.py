"""Decoding many files: in order, in parallel, each failing alone."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from decoder.errors import GraphcError
from decoder.files import PathLike
from decoder.result import Result
from graphc.corpus import find_inputs
from graphc.progress import progress
from graphc.workers import Workers


class FileDecoder(Protocol):
    def decode(self, audio: PathLike, /) -> Result: ...


def decode_files(
    recognizer: FileDecoder,
    inputs: PathLike | Iterable[PathLike],
    *,
    jobs: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
) -> Iterator[Result]:
    """One result for each file, and for each file in a folder. A bad file gives status "error"."""
    files = find_inputs(inputs)
    with Workers(jobs, executor, scheduler) as workers, progress("decoding", len(files)) as advance:
        for result in workers.map(_decode_one, recognizer, files):
            advance()
            yield result


def _decode_one(recognizer: FileDecoder, file: tuple[str, Path]) -> Result:
    name, path = file
    try:
        return replace(recognizer.decode(path), id=name)
    except GraphcError as error:
        return Result(name, "error", message=str(error))
