"""Decoding a pipe or a long file utterance by utterance, showing the guess so far on a terminal."""

import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from decoder.audio.reading import audio_blocks, pcm_blocks
from decoder.recognition.recognizer import Recognizer
from decoder.recognition.result import Result
from decoder.recognition.stream import Adapter, Stream
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from graphc.corpus.recordings import find_inputs
from graphc.jobs.interrupts import raising_on_ctrl_c
from graphc.jobs.workers import Workers

Adapters = Callable[[], Adapter]  # a new one for each stream

_ERASE_LINE, _DIM, _NORMAL = "\r\x1b[K", "\x1b[2m", "\x1b[0m"


def decode_pipe(recognizer: Recognizer, raw_rate: int | None, adapters: Adapters | None) -> Iterator[Result]:
    """Standard input, as raw PCM or WAV."""
    if sys.stdin is None or sys.stdin.isatty():
        raise GraphcError(
            "`-` reads audio from a pipe, as in: arecord -q -f S16_LE -r 16000 | graphc decode G -"
        )
    stream = recognizer.stream(adapter=adapters() if adapters else None)
    blocks = pcm_blocks(sys.stdin.buffer, recognizer.model.sample_rate, raw_rate)
    return _numbered(
        "stream", stream.results(_showing_guesses(blocks, stream) if sys.stderr.isatty() else blocks)
    )


def decode_split(
    recognizer: Recognizer,
    inputs: Iterable[PathLike],
    adapters: Adapters | None,
    jobs: int,
    scheduler: str | None,
) -> Iterator[Result]:
    """A result for each utterance of each file. Several jobs give a whole file's at once."""
    with Workers(jobs, scheduler=scheduler) as workers:
        files = [(name, workers.path_to(path)) for name, path in find_inputs(inputs)]
        split = _split if workers.in_line else _split_whole
        for results in workers.map(split, (recognizer, adapters), files):
            yield from results


def _split(tools: tuple[Recognizer, Adapters | None], file: tuple[str, Path]) -> Iterable[Result]:
    (recognizer, adapters), (name, path) = tools, file
    stream = recognizer.stream(adapter=adapters() if adapters else None)
    try:
        yield from _numbered(name, stream.results(audio_blocks(path, recognizer.model.sample_rate)))
    except GraphcError as error:
        yield Result(name, "error", message=str(error))


def _split_whole(tools: tuple[Recognizer, Adapters | None], file: tuple[str, Path]) -> Iterable[Result]:
    return list(_split(tools, file))


def _numbered(name: str, results: Iterable[Result]) -> Iterator[Result]:
    return (replace(result, id=f"{name}-{number:04}") for number, result in enumerate(results, 1))


def _showing_guesses(blocks: Iterable[np.ndarray], stream: Stream) -> Iterator[np.ndarray]:
    """The stable words are shown bright and the rest dim. At a terminal, Ctrl-C just ends the audio."""
    with suppress(KeyboardInterrupt), raising_on_ctrl_c():
        for block in blocks:
            print(_ERASE_LINE, end="", file=sys.stderr, flush=True)
            yield block
            guess, stable = stream.partial, len(stream.stable)
            hidden = max(0, len(guess) - shutil.get_terminal_size().columns + 1)
            shown = f"{guess[hidden:stable]}{_DIM}{guess[max(hidden, stable) :]}{_NORMAL}"
            print(shown, end="", file=sys.stderr, flush=True)
    print(_ERASE_LINE, end="", file=sys.stderr, flush=True)
