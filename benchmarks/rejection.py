"""How often `--reject` refuses what a phrase list holds, and accepts what it does not."""

import argparse
import random
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile

from benchmarks.harness import corpora, print_header, print_row, utterances
from decoder.acoustic.model import AcousticModel
from graphc import Aligner, GraphcError, Recognizer, compile_graph, load_model, phrase_list, train
from graphc.corpus.tables import read_table

RATE = 16_000
LIST_SIZE = 40
_SHORTEST_WORD, _FEWEST_PHONES = 0.3, 3  # in seconds; anything less is seldom intelligible once cut out
_MARGIN = 0.25  # seconds of a neighbouring pause that a cut keeps


class Said(NamedTuple):
    samples: np.ndarray
    text: str


def cuts(items: Sequence[tuple[str, str]], lengths: Sequence[int], **options: Any) -> Iterator[Said]:
    """From each recording, a run of words of each of these lengths, where the aligner puts them."""
    aligner, chance = Aligner(adapt=False, **options), random.Random(0)
    for audio, text in items:
        samples = soundfile.read(audio, dtype="int16")[0]
        try:
            alignment = aligner.align(audio, text)
        except GraphcError:
            continue
        if alignment.flags or alignment.guessed:
            continue
        words = alignment.words
        clear = [
            index
            for index, word in enumerate(words)
            if word.end - word.start >= _SHORTEST_WORD and len(word.phones) >= _FEWEST_PHONES
        ]
        for length, first in zip(lengths, chance.sample(clear, len(clear)), strict=False):
            run, after = words[first : first + length], words[first + length :]
            start = max(run[0].start - _MARGIN, words[first - 1].end if first else 0)
            end = min(run[-1].end + _MARGIN, after[0].start if after else np.inf)
            yield Said(samples[round(start * RATE) : round(end * RATE)], " ".join(word.word for word in run))


def phrase_lists(said: Sequence[Said], seed: int = 0) -> list[list[str]]:
    """Each distinct text is in just one of them."""
    texts = sorted({each.text for each in said})
    random.Random(seed).shuffle(texts)
    count = max(2, round(len(texts) / LIST_SIZE))
    return [texts[first::count] for first in range(count)]


def trials(said: Sequence[Said], **options: Any) -> Iterator[tuple[Recognizer, list[Said], list[Said]]]:
    """For each list: its recogniser, the utterances that it holds, and those of two other lists."""
    lists = phrase_lists(said)
    for number, phrases in enumerate(lists):
        recognizer = Recognizer(compile_graph(phrase_list(phrases), **options), options["model"], reject=True)
        others = {text for step in (1, 2) for text in lists[(number - step) % len(lists)]} - set(phrases)
        yield (
            recognizer,
            [each for each in said if each.text in phrases],
            [each for each in said if each.text in others],
        )


def errors(said: Sequence[Said], strangers: Sequence[np.ndarray] = (), **options: Any) -> list[str]:
    """`strangers` are in no list."""
    refused, accepted, let_in = [], [], []
    for recognizer, inside, outside in trials(said, **options):
        refused += [recognizer.decode(samples, RATE).status != "ok" for samples, _ in inside]
        accepted += [recognizer.decode(samples, RATE).status == "ok" for samples, _ in outside]
        let_in += [recognizer.decode(samples, RATE).status == "ok" for samples in strangers]
    return [f"{np.mean(each):.1%} of {len(each):,}" if each else "" for each in (refused, accepted, let_in)]


def over_telephone(said: Said) -> Said:
    """Only the band from 300 to 3,400 Hz."""
    hertz = np.fft.rfftfreq(len(said.samples), 1 / RATE).clip(1)
    gains = ((1 + (300 / hertz) ** 8) * (1 + (hertz / 3400) ** 40)) ** -0.5
    samples = np.fft.irfft(np.fft.rfft(said.samples) * gains, len(said.samples))
    return Said(samples.round().clip(-32767, 32767).astype(np.int16), said.text)


def noises() -> list[np.ndarray]:
    """Synthesized: white, low-pass, throbbing and beeping, from faint to loud."""
    chance, time = np.random.default_rng(1), np.arange(3 * RATE)
    found = []
    for level in 3, 30, 300, 3000, 8000:
        white = chance.normal(size=len(time))
        beeps = white / 20 + np.sin(time / 7) * (time % 8000 < 3000)
        kinds = white, np.convolve(white, np.ones(16) / 4, "same"), white * np.sin(time / 2000) ** 2, beeps
        found += [(level * kind).clip(-32767, 32767).astype(np.int16) for kind in kinds]
    return found


def held_out() -> set[str]:
    """The utterances of every fourth speaker of an4/train, on which settings are chosen."""
    speakers = read_table(corpora() / "an4/train/utt2spk")
    chosen = sorted(set(speakers.values()))[::4]
    return {name for name, speaker in speakers.items() if speaker in chosen}


def trained_on_the_rest(lexicon: Path, **options: Any) -> AcousticModel:
    source, left_out = corpora() / "an4/train", held_out()
    with tempfile.TemporaryDirectory() as folder:
        for table in "text", "utt2spk":
            rows = {name: row for name, row in read_table(source / table).items() if name not in left_out}
            Path(folder, table).write_text("".join(f"{name} {row}\n" for name, row in rows.items()))
        for name in rows:
            shutil.copy(source / f"{name}.flac", folder)
        return train(folder, lexicon=lexicon, **options)


def wholes_and_cuts(items: Sequence[tuple[str, str]]) -> list[Said]:
    wholes = [Said(soundfile.read(audio, dtype="int16")[0], text) for audio, text in items]
    return [*wholes, *cuts(items, [1, 1, 2])]


def main(folder: str, an4_model: str | None) -> None:
    every, lexicon = 1 if folder == "test" else 4, corpora() / "an4/an4.dic"
    items = utterances(f"an4/{folder}")
    if folder == "train":
        unheard = held_out()
        items = [(audio, text) for audio, text in items if Path(audio).stem in unheard]
    an4 = wholes_and_cuts(items)
    books = list(cuts(utterances(f"librispeech/{folder}", every), [1, 1, 2, 3]))
    default, trained = load_model(), load_model(an4_model or trained_on_the_rest(lexicon))
    print_header("Model", "Speech", "Refused, in the list", "Accepted, outside it", "Noises accepted")
    print_row("Default", "AN4", *errors(an4, noises(), model=default))
    print_row("Default", "LibriSpeech", *errors(books, model=default))
    print_row("Trained on AN4", "AN4", *errors(an4, noises(), model=trained, lexicon=lexicon))
    print_row("Default", "AN4, telephone band", *errors(list(map(over_telephone, an4)), model=default))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", choices=["test", "train"], default="test")
    parser.add_argument("--an4-model", help="the model that this would train, to save training it again")
    main(**vars(parser.parse_args()))
