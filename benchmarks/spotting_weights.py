"""Fit the weights of a model's `Spotting` defaults, by logistic regression on right and wrong proposals.

The keywords are long words, short words, spoken phrases, and spoken phrases with one word changed.
Each counts as if it were said equally often. Otherwise short words, which are commoner, would be trusted
more, and would have more false alarms.
"""

import argparse
import random
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.harness import print_header, print_row, utterances
from benchmarks.spotting import commonest, duration, occurrences
from decoder.recognition.spotting.evidence import Evidence
from decoder.recognition.spotting.rivals import Proposal
from decoder.recognition.spotting.watch import Watch
from graphc import Spotter, load_lexicon

PHRASES = 80
TIMES_AN_HOUR = 6  # that each keyword is taken to be said; this sets the bias


def keyword_sets(texts: Sequence[str]) -> dict[str, list[str]]:
    chance, lexicon = random.Random(0), load_lexicon()
    sentences = [text.split() for text in texts]
    runs = {
        tuple(words[at : at + n])
        for words in sentences
        for n in (2, 3, 4)
        for at in range(len(words) - n + 1)
    }
    known = sorted(
        run for run in runs if all(word in lexicon for word in run) and len("".join(run)) > 4 * len(run)
    )
    spoken, others = chance.sample(known, 2 * PHRASES), commonest(texts, 300, range(3, 7))
    changed = []
    for run in map(list, spoken[PHRASES:]):
        run[chance.randrange(len(run))] = chance.choice(others)
        changed.append(run)
    most_often = max(2, len(texts) // 30)
    return {
        "longer words": commonest(texts, 50, range(7, 99)),
        "words of 5 or 6 phones": commonest(texts, 25, range(5, 7), most_often),
        "words of 3 or 4 phones": commonest(texts, 25, range(3, 5), most_often),
        "phrases": [" ".join(run) for run in (*spoken[:PHRASES], *changed)],
    }


def labelled(
    keywords: list[str], items: Sequence[tuple[str, str]], **options: Any
) -> list[tuple[str, Evidence, bool]]:
    """The best-fitting proposals of a keyword are right, as many as the text has of it."""
    proposals: list[Proposal] = []

    class Noting(Watch):
        def _detection(self, proposal: Proposal) -> Any:
            proposals.append(proposal)
            return super()._detection(proposal)

    spotter, rows = Spotter(keywords, threshold=0, **options), []
    spotter._watch = lambda clock: Noting(spotter.graph, spotter.model.defaults.spotting, 0, clock)
    for audio, text in items:
        spotter.spot(audio)
        seen: Counter[str] = Counter()
        for proposal in sorted(proposals, key=lambda each: -each.evidence.fit):
            seen[phrase := " ".join(word.word for word in proposal.words)] += 1
            evidence = proposal.evidence
            if spotter.model.units.blank:  # how long CTC's spikes last depends on the network, not the speech
                evidence = evidence._replace(length=0.0, stall=0.0)
            rows.append((phrase, evidence, seen[phrase] <= occurrences(phrase, text)))
        proposals.clear()
    return rows


def logistic_regression(features: np.ndarray, is_right: np.ndarray, counts: ArrayLike = 1) -> np.ndarray:
    """The weights and then the bias, by Newton's method. `counts` says how much each row counts."""
    features = np.column_stack([features, np.ones(len(features))])
    weights, ridge = np.zeros(features.shape[1]), 0.01 * np.eye(features.shape[1])
    for _ in range(30):
        p = 0.5 + 0.5 * np.tanh(features @ weights / 2)
        gradient = features.T @ ((is_right - p) * counts) - ridge @ weights
        weights += np.linalg.solve((features.T * p * (1 - p) * counts) @ features + ridge, gradient)
    return weights


def fit(items: Sequence[tuple[str, str]], **options: Any) -> None:
    texts, hours = [text for _, text in items], sum(duration(audio) for audio, _ in items) / 3600
    sets = keyword_sets(texts)
    spoken = {word: sum(occurrences(word, text) for text in texts) for each in sets.values() for word in each}
    rows = {name: labelled(keywords, items, **options) for name, keywords in sets.items()}
    phrases, evidence, is_right = map(np.array, zip(*chain(*rows.values()), strict=True))
    counts = np.where(is_right, [TIMES_AN_HOUR * hours / max(spoken[each], 1) for each in phrases], 1)
    *weights, bias = logistic_regression(evidence, is_right, counts).round(3).tolist()
    print("weights:", weights, "bias:", bias)
    print_header("Keywords", "Found", "False alarms for each keyword and hour")
    for name, each in rows.items():
        _, evidence, is_right = map(np.array, zip(*each, strict=True))
        passes, total = evidence @ weights + bias > 0, sum(spoken[keyword] for keyword in sets[name])
        alarms = (passes & ~is_right).sum() / len(sets[name]) / hours
        print_row(name, f"{(passes & is_right).sum() / total:.1%} of {total}", f"{alarms:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", default="librispeech/train")
    parser.add_argument("--every", type=int, default=1, help="take every so many utterances")
    parser.add_argument("--model")
    parser.add_argument("--tokens")
    given = vars(parser.parse_args())
    fit(utterances(given.pop("folder"), given.pop("every")), **given)
