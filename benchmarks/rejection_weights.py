"""Fit the weights of `Calibration` for Gaussian models, by logistic regression on the training folders.

One set of weights must serve every model and channel, so several of each are pooled. In each of these
conditions, the utterances in a list count as much as those outside it.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.harness import corpora, print_header, print_row, utterances
from benchmarks.rejection import (
    RATE,
    Said,
    cuts,
    held_out,
    noises,
    over_telephone,
    trained_on_the_rest,
    trials,
    wholes_and_cuts,
)
from benchmarks.spotting_weights import logistic_regression
from decoder.recognition.rejection import Evidence, Frames, Judge
from graphc import Recognizer, load_model

_NOISE_COUNTS = 10  # times as much as the speech outside a list: accepting noise is the worse mistake


class Tried(NamedTuple):
    evidence: np.ndarray  # a row for each utterance in which words were found
    total: int


def tried(pairs: Sequence[tuple[Recognizer, np.ndarray]]) -> Tried:
    rows: list[Evidence] = []

    def noting(judge: Judge, path: Frames) -> tuple[float, list[float]]:
        rows.extend(judge.evidence(path)[:1])
        return 0.0, []

    with patch.object(Judge, "fits", noting):
        for recognizer, samples in pairs:
            recognizer.decode(samples, RATE)
    return Tried(np.reshape(rows, (-1, len(Evidence._fields))), len(pairs))


def condition(said: Sequence[Said], strangers: Sequence[np.ndarray] = (), **options: Any) -> list[Tried]:
    """The utterances in a list, those outside it, and the strangers."""
    lists = list(trials(said, **options))
    return [
        tried([(recognizer, each.samples) for recognizer, inside, _ in lists for each in inside]),
        tried([(recognizer, each.samples) for recognizer, _, outside in lists for each in outside]),
        tried([(recognizer, samples) for recognizer, _, _ in lists for samples in strangers]),
    ]


def in_noise(said: Said, decibels: float, pause: float = 0.0) -> Said:
    """With pink noise this far below the speech, and so many seconds of it at each end."""
    samples = np.pad(said.samples, round(pause * RATE))
    white = np.fft.rfft(np.random.default_rng(len(samples)).normal(size=len(samples)))
    pink = np.fft.irfft(white / np.fft.rfftfreq(len(samples), 1 / RATE).clip(100) ** 0.5, len(samples))
    noisy = samples + pink * said.samples.std() / pink.std() / 10 ** (decibels / 20)
    return Said(noisy.round().clip(-32767, 32767).astype(np.int16), said.text)


def conditions(an4_model: str | None, monophones: str | None) -> dict[str, tuple[float, list[Tried]]]:
    """Each has its share of the fit."""
    items, unheard, lexicon = utterances("an4/train"), held_out(), corpora() / "an4/an4.dic"
    an4 = wholes_and_cuts([item for item in items if Path(item[0]).stem in unheard])
    an4_words = list(cuts([item for item in items if Path(item[0]).stem not in unheard][::3], [1, 1, 2]))
    books = list(cuts(utterances("librispeech/train", 2), [1, 1, 1, 1, 2, 3]))
    padded = [in_noise(each, 40, pause=0.5) for each in books[::4]]
    default, triphones = load_model(), load_model(an4_model or trained_on_the_rest(lexicon))
    small = load_model(monophones or trained_on_the_rest(lexicon, context="monophone", normalize="utterance"))
    return {
        "LibriSpeech": (3, condition(books, model=default)),
        "AN4": (3, condition(an4 + an4_words, noises(), model=default)),
        "Between pauses": (1, condition(padded, model=default)),
        "Telephone band": (1.5, condition([*map(over_telephone, padded + an4[::3])], model=default)),
        "In noise": (0.7, condition([in_noise(each, 15) for each in books[1::4]], model=default)),
        "AN4's triphones": (2, condition(an4, noises(), model=triphones, lexicon=lexicon)),
        "AN4's monophones": (0.5, condition(an4, noises(), model=small, lexicon=lexicon)),
    }


def fit(found: dict[str, tuple[float, list[Tried]]]) -> None:
    features, is_right, counts = [], [], []
    for share, groups in found.values():
        for (evidence, total), right, count in zip(groups, (1, 0, 0), (1, 1, _NOISE_COUNTS), strict=True):
            features += list(evidence)
            is_right += [right] * len(evidence)
            counts += [1000 * share * count / max(total, 1)] * len(evidence)
    *weights, bias = logistic_regression(*map(np.array, (features, is_right, counts))).round(2).tolist()
    print("weights:", dict(zip(Evidence._fields, weights, strict=True)), "bias:", bias)
    print_header("Condition", "Accepted, in the list", "Accepted, outside it", "Noises accepted")
    for name, (_, groups) in found.items():
        shares = [np.sum(evidence @ weights + bias > 0) / total for evidence, total in groups if total]
        print_row(name, *(f"{each:.1%}" for each in shares))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--an4-model", help="the triphones that this would train, to save training them again"
    )
    parser.add_argument("--monophones", help="likewise")
    fit(conditions(**vars(parser.parse_args())))
