"""Boosted MMI: its statistics against sums over every path of every sentence, and its updates."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from brute_force import all_paths
from problems import NUM_PDFS, tied_model
from training.synthetic import recognizer, wer, write_corpus
from training.test_statistics import SAID, assert_sums, gaussian_sums, random_mixtures

from decoder.acoustic.units import Topology
from decoder.search.dense_forward_backward import DenseGraph
from graphc import Lexicon, train
from graphc.training import recipe
from graphc.training.contest import Contest, Contrast, Example, Unigram
from graphc.training.extended_baum_welch import discriminated
from graphc.training.occupancy import FrameAligner, Occupancy
from graphc.training.statistics import Accumulator
from graphc.training.transcripts import TranscriptCompiler

SCALE, BOOST, PAUSE = 0.6, 0.7, 0.25
CORPUS = [("x", "y"), ("y",)]
UNIGRAM = {"x": 1 / 5, "y": 2 / 5, "end": 2 / 5}
PDF_PHONES = np.arange(NUM_PDFS) % 3


def tiny_contest(seed, context, codebooks=NUM_PDFS):
    random = np.random.default_rng(seed)
    model, mixtures = tied_model(random, context), random_mixtures(random, codebooks)
    lexicon = Lexicon.from_dict({w: [f"{p} {' '.join(s)}" for s, p in said] for w, said in SAID.items()})
    compiler, unigram = (
        TranscriptCompiler(model.units, lexicon=lexicon, silence_probability=PAUSE),
        Unigram(CORPUS),
    )
    examples = [
        Example(
            compiler.compile(compiler.read(" ".join(words))),
            random.normal(size=(frames + 2 * (context == "diphone"), 2)).astype("f4"),
            unigram.sentence_cost(words),
        )
        for words, frames in zip(CORPUS, (5, 4), strict=True)
    ]
    aligner = replace(FrameAligner.for_model(model, path_beam=np.inf), mixtures=mixtures, scale=SCALE)
    loop = DenseGraph(compiler.compile_for(model.units, unigram.grammar(), SCALE))
    return model.units, Contest(aligner, loop, PDF_PHONES, BOOST, negligible=0), examples


def summed(sentences, units, scores):
    """The log of the summed probability of the paths, and each pdf's share of each frame."""
    shapes = (Topology(t.entry**SCALE, t.transitions**SCALE, t.exit**SCALE) for t in units.topologies)
    odds = {words: math.prod(UNIGRAM[word] for word in (*words, "end")) for words in sentences}
    paths = list(all_paths(odds, SAID, replace(units, topologies=tuple(shapes)), "looped", PAUSE, 1, scores))
    total, shares = np.logaddexp.reduce([-cost for cost, *_ in paths]), np.zeros(scores.shape)
    for cost, _, _, frames in paths:
        shares[range(len(frames)), [pdf for *_, pdf in frames]] += math.exp(-cost - total)
    return total, shares


@pytest.mark.parametrize(
    ("seed", "context", "codebooks"),
    [(0, "monophone", NUM_PDFS), (1, "diphone", NUM_PDFS), (2, "triphone", NUM_PDFS), (3, "triphone", 2)],
)
def test_statistics_equal_brute_force(seed, context, codebooks):
    units, contest, examples = tiny_contest(seed, context, codebooks)
    mixtures, objective, excesses = contest.aligner.mixtures, 0, []
    for words, example in zip(CORPUS, examples, strict=True):
        scores = SCALE * mixtures.log_likelihoods(example.features)
        numerator, right = summed([words], units, scores)
        sentences = [each for count in range(6) for each in itertools.product("xy", repeat=count)]
        handicaps = BOOST * right @ (PDF_PHONES[:, None] == PDF_PHONES)
        denominator, competing = summed(sentences, units, scores - handicaps)
        objective += numerator - denominator
        excesses.append(right - competing)

    found = contest.contrast(examples)
    features, excess = np.concatenate([each.features for each in examples]), np.concatenate(excesses)
    assert (found.objective, found.frames) == (pytest.approx(objective, abs=1e-3), len(features))
    assert_sums(found.numerator, gaussian_sums(mixtures, features, excess.clip(0)), 3e-3)
    assert_sums(found.denominator, gaussian_sums(mixtures, features, (-excess).clip(0)), 3e-3)
    assert found.denominator.counts.sum() > 1


def test_an_example_that_cannot_be_aligned_counts_for_nothing():
    _, contest, (first, second) = tiny_contest(0, "triphone")
    short = first._replace(features=first.features[:1])
    assert contest.contrast([short]).frames == 0
    assert contest.contrast([short, second]).objective == contest.contrast([second]).objective


@pytest.mark.parametrize("codebooks", [NUM_PDFS, 2])
def test_each_update_raises_the_objective(codebooks):
    _, contest, examples = tiny_contest(2, "triphone", codebooks)
    objectives = []
    for _ in range(6):
        contrast, mixtures = contest.contrast(examples), contest.aligner.mixtures
        objectives.append(contrast.objective)
        aligner = replace(contest.aligner, mixtures=discriminated(mixtures, contrast, mixtures))
        contest = replace(contest, aligner=aligner)
    assert np.diff(objectives).min() > 0.01


def test_smoothing_decides_without_evidence_and_no_evidence_breaks_a_mixture():
    random = np.random.default_rng(0)
    mixtures, likeliest = random_mixtures(random), random_mixtures(random)
    accumulator = Accumulator(mixtures)
    smoothed = discriminated(mixtures, Contrast(accumulator.zeros(), accumulator.zeros()), likeliest)
    for name in ("means", "variances", "weights"):
        np.testing.assert_allclose(getattr(smoothed, name), getattr(likeliest, name), atol=1e-5)

    frames = Occupancy(np.arange(700), np.arange(700) % NUM_PDFS, np.ones(700))
    outliers = accumulator.statistics(random.normal(3, 6, (700, 2)), frames)
    repelled = discriminated(mixtures, Contrast(accumulator.zeros(), outliers), mixtures)
    assert (repelled.variances / mixtures.variances).min() > 0.1 and repelled.weights.min() > 0
    assert repelled.means.mean() < mixtures.means.mean()


@pytest.mark.parametrize(
    "options",
    [
        {"context": "monophone", "normalize": "speaker"},
        {"context": "diphone", "tied_mixtures": True},
        {"discrete": True},
        {"context": "word"},
    ],
    ids=str,
)
def test_every_kind_of_model_is_trained(tmp_path, lexicon, held_out, monkeypatch, options):
    monkeypatch.setattr(recipe, "_FEWEST_FRAMES_FOR_LDA", 0)
    words = () if options.get("context") == "word" else lexicon
    corpus = write_corpus(tmp_path, 24)
    model = train(corpus, lexicon=words, mmi=True, **{"normalize": "utterance", **options})
    stages = np.reshape(model.metadata["training"]["mmi_objectives"], (1 + ("normalize" in options), -1))
    assert (stages[:, -1] > stages[:, 0]).all()
    assert wer(recognizer(model, words), held_out) < 0.1
