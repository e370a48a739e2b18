"""The E-step against sums over every path and every Gaussian."""

from dataclasses import replace

import numpy as np
import pytest
from brute_force import all_paths, hmm_sequence
from problems import NUM_PDFS, tied_model

from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from decoder.acoustic.units import transition_array
from graphc import Lexicon
from graphc.training.occupancy import VITERBI, FrameAligner, Occupancy
from graphc.training.statistics import Accumulator
from graphc.training.transcripts import TranscriptCompiler

SAID = {"x": [(("A",), 1.0), (("B", "C"), 0.5)], "y": [(("C",), 1.0)]}


def random_mixtures(random, codebooks=NUM_PDFS, gaussians=3, streams=(2,)):
    shape = (codebooks, gaussians, sum(streams))
    return GaussianMixtures(
        random.normal(size=shape).astype("f4"),
        random.uniform(0.7, 2, shape).astype("f4"),
        random.dirichlet(np.full(gaussians, 3), (NUM_PDFS, len(streams))).astype("f4"),
        np.arange(NUM_PDFS, dtype="i4") % codebooks,
        streams,
    )


def tiny_case(seed, context):
    random = np.random.default_rng(seed)
    model, mixtures = tied_model(random, context), random_mixtures(random)
    features = random.normal(size=(9 if context == "diphone" else 6, 2)).astype("f4")
    lexicon = Lexicon.from_dict({w: [f"{p} {' '.join(s)}" for s, p in said] for w, said in SAID.items()})
    compiler = TranscriptCompiler(model.units, lexicon=lexicon, silence_probability=0.25)
    scores = mixtures.log_likelihoods(features)
    paths = list(all_paths({("x", "y"): 1.0}, SAID, model.units, "looped", 0.25, 1, scores))
    aligner = replace(FrameAligner.for_model(model, path_beam=np.inf), mixtures=mixtures)
    return model.units, aligner, compiler.compile(compiler.read("x y")), features, paths


def dense(occupancy, frames):
    matrix = np.zeros((frames, NUM_PDFS))
    np.add.at(matrix, (occupancy.frames, occupancy.pdfs), occupancy.weights)
    return matrix


def gaussian_sums(mixtures, features, occupied):
    """Weight counts, then sums of deviations and of their squares, by the textbook formula."""
    counts = np.zeros(mixtures.weights.shape)
    sums, squares = np.zeros((2, *mixtures.means.shape))
    for (frame, pdf), weight in np.ndenumerate(occupied):
        book = mixtures.pdf_codebook[pdf]
        deviations = features[frame].astype(float) - mixtures.means[book]
        densities = np.exp(-0.5 * deviations**2 / mixtures.variances[book]) / np.sqrt(
            mixtures.variances[book]
        )
        for stream, columns in enumerate(mixtures.streams):
            shares = mixtures.weights[pdf, stream] * densities[:, columns].prod(axis=1)
            shares *= weight / shares.sum()
            counts[pdf, stream] += shares
            sums[book, :, columns] += shares[:, None] * deviations[:, columns]
            squares[book, :, columns] += shares[:, None] * deviations[:, columns] ** 2
    return counts, sums.reshape(-1, mixtures.dimension), squares.reshape(-1, mixtures.dimension)


def assert_sums(statistics, expected, tolerance):
    found = statistics.weight_counts, statistics.sums, statistics.squares
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one, other, atol=tolerance)


@pytest.mark.parametrize("context", ["monophone", "diphone", "triphone"])
@pytest.mark.parametrize("seed", range(6))
def test_baum_welch_equals_brute_force(seed, context):
    units, aligner, graph, features, paths = tiny_case(seed, context)
    total = np.logaddexp.reduce([-cost for cost, *_ in paths])
    occupied, transitions = (
        np.zeros((len(features), NUM_PDFS)),
        np.zeros_like(transition_array(units.topologies)),
    )
    for cost, _, form, frames in paths:
        share, topologies = np.exp(-cost - total), units.hmm_topology[hmm_sequence(form, units)]
        for frame, (unit, state, pdf) in enumerate(frames):
            occupied[frame, pdf] += share
            if frame == 0 or frames[frame - 1][0] != unit:
                transitions[topologies[unit], -1, state] += share
            stays = frame + 1 < len(frames) and frames[frame + 1][0] == unit
            transitions[topologies[unit], state, frames[frame + 1][1] if stays else -1] += share

    alignment = aligner.align(graph, features)

    # The compiler rounds the costs of pauses and variants to a thousandth.
    assert alignment.log_likelihood == pytest.approx(total, abs=3e-3)
    np.testing.assert_allclose(dense(alignment.occupancy, len(features)), occupied, atol=2e-3)
    np.testing.assert_allclose(alignment.transition_counts, transitions, atol=2e-3)
    statistics = Accumulator(aligner.mixtures).statistics(features, alignment.occupancy)
    assert_sums(statistics, gaussian_sums(aligner.mixtures, features, occupied), 1e-2)


@pytest.mark.parametrize("seed", range(4))
def test_viterbi_training_counts_the_best_path(seed):
    _, aligner, graph, features, paths = tiny_case(seed, "monophone")
    *_, frames = min(paths, key=lambda path: path[0])
    occupancy = replace(aligner, path_beam=VITERBI).align(graph, features).occupancy
    np.testing.assert_allclose(dense(occupancy, len(features)), np.eye(NUM_PDFS)[[pdf for *_, pdf in frames]])


def test_too_few_frames_give_no_alignment():
    _, aligner, graph, features, _ = tiny_case(0, "monophone")
    assert aligner.align(graph, features[:1]) is None


def everywhere(occupied):
    return Occupancy(*np.nonzero(occupied), occupied[np.nonzero(occupied)])


def test_tied_codebooks_in_streams_and_merging():
    random = np.random.default_rng(0)
    mixtures = random_mixtures(random, codebooks=2, gaussians=21, streams=(2, 3))
    features, occupied = random.normal(size=(20, 5)).astype("f4"), random.random((20, NUM_PDFS))
    accumulator = Accumulator(mixtures)
    merged = accumulator.statistics(features[:7], everywhere(occupied[:7]))
    merged += accumulator.statistics(features[7:], everywhere(occupied[7:]))
    assert_sums(merged, gaussian_sums(mixtures, features, occupied), 5e-3)


def test_top_one_gives_each_frame_to_its_best_gaussian():
    random = np.random.default_rng(1)
    mixtures, features = random_mixtures(random, gaussians=5), random.normal(size=(200, 2)).astype("f4")
    means, variances = mixtures.means[0], mixtures.variances[0]
    costs = ((features[:, None] - means) ** 2 / variances + np.log(variances)).sum(axis=2) / 2
    best = (costs - np.log(mixtures.weights[0, 0])).argmin(axis=1)
    statistics = Accumulator(mixtures, top_one=True).statistics(features, everywhere(np.ones((200, 1))))
    np.testing.assert_array_equal(statistics.weight_counts[0, 0], np.bincount(best, minlength=5))


def test_a_small_variance_survives_a_huge_mean():
    mixtures = random_mixtures(np.random.default_rng(2), gaussians=1)
    mixtures = replace(mixtures, means=np.full_like(mixtures.means, 500_000))
    features = np.tile(np.array([[499_999.9375] * 2, [500_000.0625] * 2], "f4"), (50_000, 1))
    statistics = Accumulator(mixtures).statistics(features, everywhere(np.ones((100_000, 1))))
    np.testing.assert_allclose(statistics.squares[0] / statistics.counts[0], 0.0625**2, rtol=1e-9)


@pytest.mark.parametrize(("frame", "pdf"), [(3, 0), (-1, 0), (0, NUM_PDFS)])
def test_indices_are_checked_before_the_kernel(frame, pdf):
    accumulator = Accumulator(random_mixtures(np.random.default_rng(0)))
    with pytest.raises(ValueError, match="does not exist"):
        accumulator.statistics(np.zeros((3, 2)), Occupancy(np.array([frame]), np.array([pdf]), np.ones(1)))
