"""EM on frames drawn from a known model, and the smoothing of its estimates."""

import numpy as np
import pytest

from decoder.acoustic.units import transition_array
from graphc import Lexicon
from graphc.topology.shapes import left_to_right
from graphc.training.estimation import reestimate
from graphc.training.inventory import Inventory
from graphc.training.occupancy import BAUM_WELCH, VITERBI, FrameAligner, Occupancy
from graphc.training.smoothing import Moments
from graphc.training.splitting import continuous, flat, share_out, split
from graphc.training.statistics import Accumulator
from graphc.training.transcripts import TranscriptCompiler
from graphc.training.transitions import reestimate_transitions

PDFS = 6  # two states each of A, B and silence
LOOPS = np.array([0.5, 0.8, 0.7, 0.4, 0.6, 0.75])
CENTRES = np.array([[0, 0], [4, 0], [0, 4], [4, 4], [-4, 2], [-4, -2]])
MEANS = CENTRES[:, None] + np.array([[-1, -1], [1, 1]])
WEIGHTS, VARIANCE = np.array([0.3, 0.7]), 0.6


def sample(phones, random):
    pdfs = np.array([2 * phone + state for phone in (2, *phones, 2) for state in range(2)])
    pdfs = pdfs.repeat(random.geometric(1 - LOOPS[pdfs]))
    means = MEANS[pdfs, random.choice(2, len(pdfs), p=WEIGHTS)]
    return random.normal(means, np.sqrt(VARIANCE)).astype("f4")


@pytest.mark.parametrize("path_beam", [BAUM_WELCH, VITERBI])
def test_a_known_model_is_recovered_and_likelihood_never_falls(path_beam):
    random = np.random.default_rng(0)
    inventory = Inventory(["A", "B"], "monophone", {"default": left_to_right(2)}, {})
    compiler = TranscriptCompiler(
        inventory.units, lexicon=Lexicon.from_dict({"a": "A", "b": "B"}), silence="none"
    )
    texts = random.integers(2, size=(12, 6))
    graphs = [compiler.compile(compiler.read(" ".join("ab"[phone] for phone in text))) for text in texts] * 10
    frames = [sample(text, random) for text in [*texts] * 10]
    features, starts = np.concatenate(frames), np.cumsum([0, *map(len, frames[:-1])])
    initial = transitions = transition_array(inventory.units.topologies)
    mixtures = continuous(random.normal(CENTRES, 1)[:, None], np.full((PDFS, 1, 2), 9), np.ones((PDFS, 1)))

    for size in (1, 2):
        mixtures, likelihoods = split(mixtures, np.full(PDFS, size), np.random.default_rng(3)), []
        for _ in range(8):
            aligner = FrameAligner(mixtures, transitions, inventory.roots, inventory.units.phones, path_beam)
            occupancies, counts, totals = zip(*map(aligner.align, graphs, frames), strict=True)
            likelihoods.append(sum(totals) / len(features))
            for _ in range(10):
                statistics = Accumulator(mixtures).statistics(features, Occupancy.joined(occupancies, starts))
                mixtures = reestimate(mixtures, statistics, np.arange(PDFS))
            transitions = reestimate_transitions(transitions, sum(counts), initial)
        assert np.diff(likelihoods).min() > -1e-5
        assert likelihoods[-1] > likelihoods[0] + 0.05

    order = np.arange(PDFS)[:, None], mixtures.means.sum(axis=2).argsort(axis=1)
    np.testing.assert_allclose(mixtures.means[order], MEANS, atol=0.3)
    np.testing.assert_allclose(mixtures.weights[:, 0][order], np.tile(WEIGHTS, (PDFS, 1)), atol=0.08)
    np.testing.assert_allclose(transitions[:, [0, 1], [0, 1]].ravel(), LOOPS, atol=0.07)
    assert VARIANCE < np.median(mixtures.variances) < VARIANCE + 0.4  # smoothing and addition widen them


def test_a_parent_counts_for_its_discounted_frames():
    child = Moments(np.array([[5.0]]), np.array([[1.0]]), np.array([[2.0]]))
    parent = Moments(np.array([[30.0]]), np.array([[4.0]]), np.array([[8.0]]))
    worth = 30 * 10 / (30 + 10)
    _, means, variances = child.smoothed(parent, 10, 10)
    assert means.item() == pytest.approx((5 * 1 + worth * 4) / (5 + worth))
    assert variances.item() == pytest.approx((5 * 2 + worth * 8) / (5 + worth))


def test_pooling_equals_the_moments_of_all_the_frames():
    parts = [np.random.default_rng(n).normal(n, n, (10 * n, 2)) for n in (1, 2, 3)]
    moments = Moments(*map(np.array, zip(*(([len(p)], p.mean(0), p.var(0)) for p in parts), strict=True)))
    pooled, together = moments.pooled(np.array([0, 1, 0])), np.concatenate(parts[::2])
    np.testing.assert_allclose([pooled.means[0], pooled.variances[0]], [together.mean(0), together.var(0)])


def test_variances_stay_wide_and_ordered_and_an_unseen_pdf_backs_off():
    random = np.random.default_rng(0)
    features = np.concatenate([random.normal(3, scale, (5000, 1)) for scale in (0, 2, 3, 30)]).astype("f4")
    occupancy = Occupancy(np.arange(20_000), np.arange(20_000) // 5000, np.ones(20_000))
    mixtures = reestimate(flat(5, 1), Accumulator(flat(5, 1)).statistics(features, occupancy), np.arange(5))
    constant, narrow, wider, _, unseen = mixtures.variances.ravel()
    assert constant >= 0.01 * features.var()
    assert wider - narrow == pytest.approx(3**2 - 2**2, abs=0.5)
    assert narrow > 2**2 + 0.007 * features.var()
    assert (mixtures.means[4].item(), unseen) == pytest.approx((features.mean(), features.var()), rel=0.15)


def test_splitting_keeps_each_mixtures_mean_and_weight():
    random = np.random.default_rng(0)
    before = continuous(random.normal(size=(3, 1, 4)), np.ones((3, 1, 4)), np.ones((3, 1)))
    after = split(before, np.array([1, 2, 5]), random)
    assert np.count_nonzero(after.weights, axis=(1, 2)).tolist() == [1, 2, 5]
    np.testing.assert_allclose(after.weights @ after.means, before.means, atol=1e-6)
    assert len(np.unique(after.means[2], axis=0)) == 5


def test_gaussians_go_where_the_frames_are():
    unseen, sparse, common, silence = share_out(100, np.array([0.0, 45, 5000, 100_000]))
    assert unseen == 1 <= sparse <= 2 < common < silence < 20 * common
