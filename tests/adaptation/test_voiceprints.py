import numpy as np
import pytest

from graphc.adaptation import voiceprints
from graphc.adaptation.voiceprints import Spread, Voiceprint, by_voice


def prints_of(voices):
    random = np.random.default_rng(0)
    channels, sounds = random.normal(0, 0.55, (30, 12)), random.normal(0, 0.2, (30, 8, 39))
    return [
        Voiceprint(random.normal(channels[voice], 0.15), random.normal(sounds[voice], 0.25), np.full(8, 60))
        for voice in voices
    ]


@pytest.mark.parametrize("voices", [[], [0], [0, 0], [0] * 40, [0, 1], [0, 1, 2, 0, 0, 2, 3, 0]])
def test_the_number_of_voices_need_not_be_known(voices):
    expected = [[n for n, voice in enumerate(voices) if voice == each] for each in sorted(set(voices))]
    assert sorted(by_voice(prints_of(voices))) == expected


def test_many_prints_are_compared_in_blocks_that_mostly_keep_voices_whole(monkeypatch):
    monkeypatch.setattr(voiceprints, "_MOST_AT_ONCE", 64)
    sizes, merged = [], voiceprints._merged
    monkeypatch.setattr(voiceprints, "_merged", lambda prints: sizes.append(len(prints)) or merged(prints))
    voices = np.arange(240) % 30
    groups = list(by_voice(prints_of(voices)))
    assert sizes == [60] * 4 and sorted(np.concatenate(groups)) == list(range(240))
    assert all(len(set(voices[group])) == 1 for group in groups) and len(groups) < 2 * 30


def test_the_evidence_is_the_ratio_of_two_gaussian_likelihoods():
    spread, counts = Spread(0.3, 0.02, 5.0, 1.0), np.array([[40], [300], [90]])
    differences = np.random.default_rng(1).normal(0, 0.5, (3, 1, 4))
    evidence = voiceprints._Evidence(differences, counts, spread)
    evidence.merge(0, 1)
    points = differences[:, 0] - np.average(differences[:, 0], axis=0, weights=counts[:, 0])

    def log_likelihood(voices):
        noise = np.diag(spread.of_turns + spread.of_frames / counts[:, 0])
        covariance = spread.of_voices * np.equal.outer(voices, voices) + noise
        return (
            -(np.sum(points * np.linalg.solve(covariance, points)) + 4 * np.linalg.slogdet(covariance)[1]) / 2
        )

    assert evidence.of_one_voice(0, [2]) == pytest.approx(
        [log_likelihood([0, 0, 0]) - log_likelihood([0, 0, 1])]
    )
