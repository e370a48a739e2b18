"""Each linear transform is estimated from frames that a known one has distorted."""

from dataclasses import replace

import numpy as np
import pytest

from graphc.adaptation.mllr import Evidence, map_means, mllr
from graphc.training.affine import identity, normal_equations, transformed
from graphc.training.fmllr import TransformStatistics
from graphc.training.occupancy import Occupancy
from graphc.training.projection import Scatter, lda, mllt
from graphc.training.splitting import continuous
from graphc.training.statistics import Accumulator

RANDOM = np.random.default_rng(0)
MIXTURES = continuous(
    RANDOM.normal(0, 3, (40, 2, 4)), RANDOM.uniform(0.5, 2, (40, 2, 4)), np.full((40, 2), 0.5)
)
DISTORTION = identity(4) + RANDOM.normal(0, 0.15, (4, 5))


def sample(mixtures, frames):
    random = np.random.default_rng(1)
    chosen = random.integers(40, size=frames), random.integers(2, size=frames)
    features = random.normal(mixtures.means[chosen], np.sqrt(mixtures.variances[chosen])).astype("f4")
    return features, Occupancy(np.arange(frames), chosen[0], np.ones(frames))


def moved_by(transform):
    return replace(MIXTURES, means=(MIXTURES.means @ transform[:, :4].T + transform[:, 4]).astype("f4"))


def evidence_of(mixtures, frames):
    return Evidence.of(Accumulator(mixtures).statistics(*sample(mixtures, frames)), mixtures)


def test_normal_equations_are_weighted_outer_products():
    points, precisions, targets = np.random.default_rng(0).random((3, 7, 4))
    extended = np.column_stack([points, np.ones(7)])
    quadratic, linear = normal_equations(points, precisions, targets)
    np.testing.assert_allclose(quadratic, np.einsum("ti,tj,tk->ijk", precisions, extended, extended))
    np.testing.assert_allclose(linear, targets.T @ extended)


def test_fmllr_undoes_a_distortion():
    clean, occupancy = sample(MIXTURES, 30_000)
    heard, transform = transformed(clean, DISTORTION), identity(4)
    for _ in range(6):
        statistics = TransformStatistics.of(Accumulator(MIXTURES), heard, occupancy, transform)
        transform = statistics.best_transform(transform)
    np.testing.assert_allclose(transform @ np.vstack([DISTORTION, np.eye(5)[4]]), identity(4), atol=0.03)


def test_fmllr_without_evidence_is_the_identity():
    np.testing.assert_allclose(
        TransformStatistics.prior(MIXTURES).best_transform(DISTORTION), identity(4), atol=1e-3
    )


def test_mllr_moves_even_the_means_that_were_not_heard():
    truth = moved_by(DISTORTION)
    evidence, heard = evidence_of(truth, 60_000), np.arange(80)[:, None] < 40
    adapted = mllr(MIXTURES, Evidence(evidence.counts * heard, evidence.sums * heard))
    np.testing.assert_allclose(adapted.means, truth.means, atol=0.12)


def test_mllr_gives_each_class_its_own_transform():
    classes = np.arange(40) % 2
    truth = replace(
        MIXTURES, means=np.where(classes[:, None, None], moved_by(DISTORTION).means, MIXTURES.means)
    )
    evidence = evidence_of(truth, 60_000)
    np.testing.assert_allclose(mllr(MIXTURES, evidence, classes).means, truth.means, atol=0.12)
    assert abs(mllr(MIXTURES, evidence).means - truth.means).max() > 0.5


@pytest.mark.parametrize(("frames", "least", "most"), [(0, 0, 0), (3, 0.05, 0.5), (10_000, 0.99, 1)])
def test_map_moves_a_mean_as_far_as_its_frames_warrant(frames, least, most):
    evidence = Evidence(np.full((80, 4), frames), frames * (MIXTURES.means.reshape(80, 4) + 1))
    shifts = map_means(MIXTURES, evidence).means - MIXTURES.means
    assert least <= shifts.min() <= shifts.max() <= most


def test_lda_finds_the_direction_that_separates_classes():
    random, classes = np.random.default_rng(0), np.arange(20_000) % 2
    mixing = random.normal(size=(3, 3))
    features = (random.normal(size=(20_000, 3)) + np.outer(classes, [4, 0, 0])) @ mixing.T
    sums = Scatter.of(features, Occupancy(np.arange(20_000), classes, np.ones(20_000))).sums
    row = lda(sums[:, -1, -1], sums[:, -1, :-1], sums.sum(axis=0), 1)
    np.testing.assert_allclose(abs(row @ mixing), [[1, 0, 0]], atol=0.05)


def test_mllt_makes_every_class_diagonal():
    random, classes = np.random.default_rng(0), np.arange(40_000) % 8
    mixing = random.normal(size=(3, 3))
    features = random.normal(0, random.uniform(0.3, 3, (8, 3))[classes]) @ mixing.T
    matrix = mllt(Scatter.of(features, Occupancy(np.arange(40_000), classes, np.ones(40_000))).sums)
    for each in range(8):
        np.testing.assert_allclose(np.corrcoef(matrix @ features[classes == each].T), np.eye(3), atol=0.08)
