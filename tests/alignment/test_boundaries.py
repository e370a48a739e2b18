"""Boundaries below the frame step, and the scaling transform of scarce speech."""

from itertools import pairwise, product

import numpy as np
import pytest
import soundfile

from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from graphc.alignment.boundaries import mean_starts
from graphc.alignment.spans import REACH
from graphc.training.fmllr import TransformStatistics, best_scaling
from graphc.training.occupancy import Occupancy
from graphc.training.statistics import Accumulator


@pytest.mark.parametrize("seed", range(3))
def test_mean_starts_equal_a_sum_over_all_timings(seed):
    starts, end = np.array([0, 2, 3, 7]), 9
    gains = np.random.default_rng(seed).normal(0, 2, (4, 2 * REACH + 1))
    timings, weights = [], []
    for choice in product(range(2 * REACH + 1), repeat=4):
        places = starts + choice - REACH
        if all(a < b for a, b in pairwise([-1, *places, end])):
            timings.append(places)
            weights.append(np.exp(gains[range(4), choice].sum()))
    assert mean_starts(starts, gains, end) == pytest.approx(np.average(timings, axis=0, weights=weights))


def test_boundaries_follow_a_delay_of_half_a_frame(aligner, examples):
    samples, text = (
        soundfile.read(examples / "temperature.wav")[0],
        "set the temperature to twenty one degrees",
    )
    early, late = (
        np.array([phone.start for word in aligner.align(each, text).words for phone in word.phones])
        for each in (samples[80:], samples)
    )
    assert np.median(np.abs(late - early - 0.005)) < 0.002  # on whole frames it would be 0.005


def test_scaling_undoes_a_scale_and_a_shift():
    rng, pdfs = np.random.default_rng(0), np.arange(40_000) % 4
    means = rng.normal(0, 3, (4, 1, 2)).astype(np.float32)
    mixtures = GaussianMixtures(
        means, np.ones_like(means), np.ones((4, 1, 1), np.float32), np.arange(4), (2,)
    )
    features = (means[pdfs, 0] + rng.normal(size=(len(pdfs), 2)) - [1, -2]) / [0.5, 1.5]
    occupancy = Occupancy(np.arange(len(pdfs)), pdfs, np.ones(len(pdfs)))
    found = best_scaling(TransformStatistics.prior(mixtures), Accumulator(mixtures), features, occupancy)
    assert found == pytest.approx(np.array([[0.5, 0, 1], [0, 1.5, -2]]), abs=0.05)
