from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from acoustic.steps import features_of

from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from decoder.acoustic.gaussian.scorer import MAX_BEAM, MixtureScorer
from decoder.acoustic.gaussian.scorer_kernel import FEW
from decoder.support.errors import GraphcError


def random_mixtures(codebooks, pdfs, gaussians, stream_sizes, padded=False):
    random = np.random.default_rng(pdfs)
    shape = (codebooks, gaussians, sum(stream_sizes))
    weights = random.dirichlet(np.ones(gaussians), (pdfs, len(stream_sizes)))
    if padded:
        weights *= np.arange(gaussians) <= random.integers(gaussians, size=(pdfs, 1, 1))
    pdf_codebook = random.permutation(pdfs) % codebooks
    return GaussianMixtures(
        random.normal(size=shape), random.uniform(0.3, 3, shape), weights, pdf_codebook, stream_sizes
    )


@pytest.fixture(scope="module")
def features(en_us, voice):
    return features_of(voice, en_us.front_end)


def test_the_oracle_is_the_normal_density():
    one = np.ones((1, 1, 1))
    mixtures = GaussianMixtures(one, 4 * one, one, np.array([0]), (1,))
    assert np.exp(mixtures.log_likelihoods(np.array([[3.0]]))) == pytest.approx(0.24197072 / 2)


@pytest.mark.parametrize(
    "mixtures",
    [
        random_mixtures(7, 7, 1, (39,)),
        random_mixtures(30, 30, 10, (39,), padded=True),
        random_mixtures(3, 200, 67, (3, 4, 5)),
        random_mixtures(1, 100, 256, (12, 24, 3, 12)),
    ],
    ids=["single", "continuous", "tied", "semi-continuous"],
)
def test_a_wide_beam_is_exact(mixtures):
    features = np.random.default_rng(0).normal(size=(21, mixtures.dimension))
    scores = MixtureScorer(mixtures, beam=MAX_BEAM).score(features)
    assert scores.dtype == np.float32 and scores.flags.c_contiguous
    np.testing.assert_allclose(scores, mixtures.log_likelihoods(features), atol=1e-3)


@pytest.mark.parametrize(("beam", "rounding"), [(None, 3 * np.log(17 / 16)), (3, 0)])
def test_fast_scores_stay_close_where_it_matters(en_us, features, beam, rounding):
    exact = en_us.mixtures.log_likelihoods(features[::15])
    shortfall = exact - MixtureScorer(en_us.mixtures, beam=beam).score(features[::15])
    assert shortfall.min() > -1e-2 - rounding
    assert shortfall[exact > exact.max(axis=1, keepdims=True) - 10].mean() < 0.75


@pytest.mark.parametrize("gaussians", [16, 67, 256, 1024])
def test_shared_codebooks_mix_exactly_their_best_few(gaussians):
    mixtures, random = random_mixtures(3, 70, gaussians, (3, 4)), np.random.default_rng(0)
    weights = 2.0 ** -random.integers(20, size=mixtures.weights.shape)  # a byte holds these exactly
    weights[np.unique(mixtures.pdf_codebook, return_index=True)[1]] = 1
    mixtures, features = replace(mixtures, weights=weights), random.normal(size=(21, 7))
    squares = (features[:, None, None] - mixtures.means) ** 2 / mixtures.variances
    terms = np.exp(-squares / 2) / np.sqrt(2 * np.pi * mixtures.variances)
    expected = 0
    for stream, columns in enumerate(mixtures.streams):
        densities = terms[..., columns].prod(axis=3)
        densities[densities < np.sort(densities)[..., -FEW:][..., :1]] = 0
        expected += np.log((densities[:, mixtures.pdf_codebook] * weights[:, stream]).sum(axis=2))
    np.testing.assert_allclose(MixtureScorer(mixtures).score(features), expected, atol=5e-3)


def test_scores_follow_pocketsphinx(en_us, en_us_folder, voice, features, run_pocketsphinx):
    _, peer = run_pocketsphinx(en_us_folder, voice)
    ours = MixtureScorer(en_us.mixtures).score(features)
    ours -= ours.max(axis=1, keepdims=True)
    likely = ours > -15
    assert np.corrcoef(ours[likely], peer[likely])[0, 1] > 0.9
    assert np.abs(ours - peer)[likely].mean() < 1


@pytest.mark.parametrize("beam", [None, 3])
def test_blocks_and_threads_change_no_bit(en_us, features, beam):
    scorer = MixtureScorer(en_us.mixtures, beam=beam)
    repeated = np.tile(features, (4, 1))
    with ThreadPoolExecutor(3) as pool:
        pieces = list(pool.map(scorer.score, np.split(repeated, [0, 1, 6, 23, 100, 333])))
    assert np.array_equal(np.concatenate(pieces), scorer.score(repeated))


@pytest.mark.parametrize("count", [0, 1, 300, 3000])
def test_chosen_pdfs_are_columns_of_the_whole(en_us, features, count):
    pdfs = np.random.default_rng(count).integers(5126, size=count).tolist()
    whole = MixtureScorer(en_us.mixtures).score(features)
    assert np.array_equal(MixtureScorer(en_us.mixtures, pdfs).score(features), whole[:, pdfs])


@pytest.mark.parametrize("beam", [None, 3])
def test_outliers_and_zero_weights_give_finite_scores(beam):
    mixtures = random_mixtures(1, 70, 9, (2, 2, 2, 2), padded=True)
    features = np.random.default_rng(0).normal(size=(40, 8)) * np.geomspace(1, 1e5, 40)[:, None]
    assert np.isfinite(MixtureScorer(mixtures, beam=beam).score(features)).all()


def test_bad_arguments_are_refused():
    mixtures = random_mixtures(2, 4, 2, (3,))
    for call, cause in [
        (lambda: MixtureScorer(mixtures, [4]), "no pdf 4"),
        (lambda: MixtureScorer(mixtures, [-1]), "no pdf -1"),
        (lambda: MixtureScorer(mixtures, beam=-1), "beam"),
        (lambda: MixtureScorer(mixtures).score(np.zeros((5, 4))), "shape"),
        (lambda: MixtureScorer(mixtures).score(np.full((5, 3), np.nan)), "NaN"),
        (lambda: replace(mixtures, pdf_codebook=np.arange(4)), "codebook"),
        (lambda: replace(mixtures, variances=0 * mixtures.variances), "variance"),
        (lambda: replace(mixtures, weights=0 * mixtures.weights), "no Gaussian"),
        (lambda: replace(mixtures, stream_sizes=(2,)), "streams"),
    ]:
        with pytest.raises(GraphcError, match=cause):
            call()
