"""The figures of docs/adapting.md for `decode --adapt`, with the default model. Cost is CPU time.

Settings are chosen with --train, on the first utterances of each training speaker.
"""

import argparse
import logging
import os
import random
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import soundfile

from benchmarks.harness import TRIGRAM, corpora, print_header, print_row, timed
from decoder.audio.reading import read_audio
from decoder.support.errors import log
from graphc import Recognizer, Result, compile_graph, decode_adapted, decode_files, error_rate
from graphc.corpus.corpus import Utterance, read_corpus

RATE = 16_000
TRAINING_UTTERANCES = 6  # of each speaker

Files = list[list[Utterance]]  # each is these utterances, one after another


def one_at_a_time(recognizer: Recognizer, folder: Path) -> Iterator[Result]:
    for path in sorted(folder.iterdir()):
        yield from decode_adapted(recognizer, path)


def with_speakers(files: Files, recognizer: Recognizer, folder: Path) -> Iterator[Result]:
    (table := folder / "utt2spk").write_text("".join(f"{n} {f[0].speaker}\n" for n, f in enumerate(files)))
    yield from decode_adapted(recognizer, folder)
    table.unlink()


def layouts(utterances: Sequence[Utterance]) -> dict[str, Files]:
    """Shuffled, so that neither order nor name says who speaks."""
    shuffled, speakers = random.Random(0).sample(utterances, len(utterances)), defaultdict(list)
    for utterance in utterances:
        speakers[utterance.speaker].append(utterance)
    return {
        "short": [[utterance] for utterance in shuffled],
        "long": list(speakers.values()),
        "mixed": [shuffled],
    }


def write(files: Files, folder: Path) -> dict[str, str]:
    """Returns the text of each."""
    for number, utterances in enumerate(files):
        samples = np.concatenate([read_audio(each.audio, RATE).samples for each in utterances])
        soundfile.write(folder / f"{number}.wav", samples / 32768, RATE)
    return {str(number): " ".join(each.text for each in file) for number, file in enumerate(files)}


def measure(recognizer: Recognizer, layout: str, files: Files, only: list[str]) -> None:
    ways: dict[str, Callable[[Recognizer, Path], Iterator[Result]]] = {"unadapted": decode_files}
    if layout == "short":
        ways |= {"utt2spk": partial(with_speakers, files), "together": decode_adapted}
    ways["alone"] = one_at_a_time
    chosen = [way for way in ways if not only or {layout, f"{layout}/{way}"} & set(only)]
    with tempfile.TemporaryDirectory() as folder:
        texts, unadapted = write(files, Path(folder)) if chosen else {}, None
        for way in chosen:
            results, seconds = timed(partial(list, ways[way](recognizer, Path(folder))))
            unadapted = seconds if way == "unadapted" else unadapted
            errors = error_rate(texts, {result.id: result.text for result in results})
            cost = f"{seconds / unadapted:.2f}" if unadapted else ""
            print_row(f"{layout}/{way}", f"{errors.wer:.1%}", errors.errors, f"{seconds:.1f} s", cost)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", choices=("librispeech", "an4"))
    parser.add_argument("only", nargs="*", help="rows such as mixed or short/utt2spk; all by default")
    parser.add_argument("--graph", help="the corpus's graph, if it is already compiled")
    parser.add_argument("--train", action="store_true")
    options = parser.parse_args()
    log.setLevel(logging.ERROR)

    utterances = read_corpus(corpora() / options.corpus / ("train" if options.train else "test")).utterances
    if options.train:
        utterances = [each for own in layouts(utterances)["long"] for each in own[:TRAINING_UTTERANCES]]
    if options.corpus == "an4":
        graph = options.graph or compile_graph(corpora() / "an4/an4.lm", lexicon=corpora() / "an4/an4.dic")
    else:
        graph = options.graph or compile_graph(corpora() / TRIGRAM)
    recognizer = Recognizer(graph)
    list(decode_adapted(recognizer, [each.audio.path for each in utterances[:4]]))  # to load the kernels
    print_header("Files", "WER", "Errors", "CPU", "Times unadapted")
    for layout, files in layouts(utterances).items():
        measure(recognizer, layout, files, options.only)


if __name__ == "__main__":
    main()
