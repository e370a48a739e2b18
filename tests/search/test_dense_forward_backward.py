"""The dense algorithm against the one on a trellis, which is itself checked by brute force."""

import numpy as np
import pytest
from problems import NUM_PDFS, tied_model

from decoder.search.dense_forward_backward import DenseGraph
from decoder.search.forward_backward import forward_backward
from graphc import Lexicon, compile_graph, word_loop


@pytest.mark.parametrize("link", ["null", "direct"])
@pytest.mark.parametrize("context", ["monophone", "diphone", "triphone"])
def test_utterances_of_any_lengths_get_what_they_get_alone(context, link):
    random, lexicon = np.random.default_rng(1), Lexicon.from_dict({"x": "A", "y": "B C", "z": "C A B"})
    graph = compile_graph(
        word_loop("x y z"), model=tied_model(random, context), lexicon=lexicon, link=link, lm_weight=1
    )
    lengths = [*random.integers(6, 40, size=17), 700]  # more than fit side by side, and enough to underflow
    scores = [random.normal(-50, 2, (length, NUM_PDFS)).astype("f4") for length in lengths]
    found = DenseGraph(graph).forward_backward([graph.select_columns(each) for each in scores])
    for matrix, (log_likelihood, frames, pdfs, probabilities) in zip(scores, found, strict=True):
        expected, shares = forward_backward(graph, matrix), np.zeros(matrix.shape)
        shares[frames, pdfs] = probabilities
        assert log_likelihood == pytest.approx(expected.log_likelihood, rel=1e-6)
        np.testing.assert_allclose(shares, expected.of_pdfs(), atol=1e-4)


def test_scores_far_apart_leave_every_frame_shared_out():
    random, lexicon = np.random.default_rng(2), Lexicon.from_dict({"x": "A B C"})
    graph = compile_graph(word_loop("x"), model=tied_model(random, "monophone"), lexicon=lexicon)
    scores = random.normal(0, 1e4, (50, len(graph.pdfs))).astype("f4")
    (found,) = DenseGraph(graph).forward_backward([scores])
    assert np.isfinite(found.log_likelihood)
    np.testing.assert_allclose(np.bincount(found.frames, found.probabilities), 1, atol=1e-5)
    with pytest.raises(ValueError, match="do not fit"):
        DenseGraph(graph).forward_backward([scores[:, 1:]])
