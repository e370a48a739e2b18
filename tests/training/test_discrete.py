"""Discrete HMMs against a plain vector quantizer."""

from dataclasses import replace

import numpy as np
import pytest
from problems import NUM_PDFS
from training.synthetic import recognizer, wer
from training.test_statistics import random_mixtures

from decoder.acoustic.gaussian.discrete import scorer_of
from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from decoder.support.archive import read_archive
from graphc import GraphcError, adapt, load_model
from graphc.cli import run
from graphc.training.occupancy import Occupancy
from graphc.training.statistics import Accumulator


def quantized(mixtures, features):
    """[frames, codebooks, streams]: the nearest codeword, and its log density."""
    deviations = features[:, None, None].astype(float) - mixtures.means
    terms = -0.5 * (deviations**2 / mixtures.variances + np.log(2 * np.pi * mixtures.variances))
    densities = np.stack([terms[..., columns].sum(axis=3) for columns in mixtures.streams], axis=2)
    return densities.argmax(axis=3), densities.max(axis=3)


def looked_up(mixtures, features):
    symbols, densities = quantized(mixtures, features)
    scores = np.zeros((len(features), mixtures.num_pdfs))
    for frame, pdf, stream in np.ndindex(*scores.shape, len(mixtures.streams)):
        place = frame, mixtures.pdf_codebook[pdf], stream
        scores[frame, pdf] += np.log(mixtures.weights[pdf, stream, symbols[place]]) + densities[place]
    return scores


@pytest.mark.parametrize(("codebooks", "streams"), [(1, (3,)), (3, (3,)), (2, (2, 1))])
def test_scores_and_counts_are_those_of_a_vector_quantizer(codebooks, streams):
    random = np.random.default_rng(codebooks)
    mixtures = replace(random_mixtures(random, codebooks, 21, streams), discrete=True)
    features, pdfs = random.normal(size=(200, 3)).astype("f4"), random.integers(NUM_PDFS, size=200)
    expected = looked_up(mixtures, features)
    np.testing.assert_allclose(mixtures.log_likelihoods(features), expected, atol=1e-5)
    np.testing.assert_allclose(scorer_of(mixtures, np.arange(NUM_PDFS))(features), expected, atol=1e-3)

    counts, symbols = np.zeros(mixtures.weights.shape), quantized(mixtures, features)[0]
    for frame, pdf in enumerate(pdfs):
        counts[pdf, range(len(streams)), symbols[frame, mixtures.pdf_codebook[pdf]]] += 1
    statistics = Accumulator(mixtures).statistics(features, Occupancy(np.arange(200), pdfs, np.ones(200)))
    np.testing.assert_array_equal(statistics.weight_counts, counts)


def test_padding_is_no_symbol_and_every_symbol_needs_a_probability():
    means, weights = np.array([[[0.0], [4.0], [9.0]]]), np.array([[[0.9, 0.1, 0]], [[0.2, 0.8, 0]]])
    mixtures = GaussianMixtures(means, np.ones_like(means), weights, np.zeros(2, int), (1,), discrete=True)
    for score in (mixtures.log_likelihoods, scorer_of(mixtures, np.arange(2))):
        np.testing.assert_allclose(np.diff(score(np.array([[9.0]]))), np.log(8), atol=1e-3)
    with pytest.raises(GraphcError, match="no probability to a symbol"):
        replace(mixtures, weights=np.array([[[1.0, 0, 0]], [[0.2, 0.8, 0]]]))


def test_a_discrete_model_is_trained_saved_and_adapted(corpus, lexicon, held_out, tmp_path):
    path = tmp_path / "toy.model"
    assert run(["train", str(corpus), "-o", str(path), "--lexicon", str(lexicon), "--discrete"]) == 0
    model = load_model(path)
    assert model.mixtures.discrete and model.normalized_mixtures.discrete
    assert len(model.mixtures.means) == len(model.units.phones)
    assert wer(recognizer(model, lexicon), held_out) < 0.1
    assert adapt(held_out, model=model, lexicon=lexicon).mixtures.discrete
    with pytest.raises(GraphcError, match="format version 2"), read_archive(path, "model", 1):
        pass


def test_a_saved_discrete_model_opens(root):
    model = load_model(root / "tests/samples/version-2-discrete.model")
    features = model.hear([np.random.default_rng(0).normal(0, 300, 4000)]).frames
    scores = model.scorer(np.arange(model.mixtures.num_pdfs))(features)
    np.testing.assert_allclose(scores, looked_up(model.mixtures, features), rtol=1e-4)
    assert model.mixtures.discrete and model.mixtures.means.shape[1] > 1
