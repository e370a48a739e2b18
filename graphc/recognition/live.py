"""Decoding a pipe or a long file utterance by utterance, showing the guess so far on a terminal."""

import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.audio.clip import Clip
from decoder.audio.reading import pcm_blocks
from decoder.recognition.placing import failure, placed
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


def piped_blocks(model: AcousticModel, sample_rate: int | None, channel: int | None) -> Iterator[np.ndarray]:
    """Standard input, as raw PCM at `sample_rate` or in any format that files have."""
    if sys.stdin is None or sys.stdin.isatty():
        raise GraphcError(
            "`-` reads audio from a pipe, as in: arecord -q -f S16_LE -r 16000 | graphc decode G -"
        )
    return pcm_blocks(sys.stdin.buffer, model.sample_rate, sample_rate, channel, model.highest_frequency)


def decode_pipe(
    recognizer: Recognizer, adapters: Adapters | None, sample_rate: int | None, channel: int | None
) -> Iterator[Result]:
    blocks = piped_blocks(recognizer.model, sample_rate, channel)
    stream = recognizer.stream(adapter=adapters() if adapters else None)
    results = stream.results(_showing_guesses(blocks, stream) if sys.stderr.isatty() else blocks)
    return numbered("stream", Clip(b"", channel=channel), results)


def decode_split(
    recognizer: Recognizer,
    inputs: Iterable[PathLike],
    adapters: Adapters | None,
    sample_rate: int | None,
    channel: int | None,
    jobs: int,
    scheduler: str | None,
) -> Iterator[Result]:
    """A result for each utterance of each file. Several jobs give a whole file's at once."""
    with Workers(jobs, scheduler=scheduler) as workers:
        files = [
            (each.id, workers.reachable(each.audio)) for each in find_inputs(inputs, sample_rate, channel)
        ]
        split = _split if workers.in_line else _split_whole
        for results in workers.map(split, (recognizer, adapters), files):
            yield from results


def _split(tools: tuple[Recognizer, Adapters | None], file: tuple[str, Clip]) -> Iterable[Result]:
    (recognizer, adapters), (name, audio) = tools, file
    stream = recognizer.stream(adapter=adapters() if adapters else None, live=False)
    try:
        yield from numbered(name, audio, stream.results(recognizer.model.read(audio)))
    except GraphcError as error:
        yield failure(name, audio, error)


def _split_whole(tools: tuple[Recognizer, Adapters | None], file: tuple[str, Clip]) -> Iterable[Result]:
    return list(_split(tools, file))


def numbered(name: str, audio: Clip, results: Iterable[Result]) -> Iterator[Result]:
    audio = replace(audio, recording=audio.recording or name)
    return (placed(result, audio, f"{name}-{number:04}") for number, result in enumerate(results, 1))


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
