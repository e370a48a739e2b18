"""Every way to decode keeps the aligner's time."""

import numpy as np
import pytest
import soundfile

from graphc import Aligner, Recognizer, StackRecognizer, compile_graph, phrase_list

SAID = "switch off the fan"


def edges(words):
    """But for the last, which may be the end of the audio, and so of no frame."""
    return np.ravel([(word.start, word.end) for word in words])[:-1]


def assert_between_windows(times):
    frames = (times - 0.008) * 100
    np.testing.assert_allclose(frames, frames.round(), atol=1e-6)


@pytest.fixture(scope="module")
def grammar():
    return phrase_list([SAID])


def test_files_lattices_rescoring_and_the_stack_search(root, grammar):
    audio, graph = root / "examples/fan.wav", compile_graph(grammar)
    aligned = edges(Aligner().align(audio, SAID).words)
    with_lattice = Recognizer(graph, lattice=True).decode(audio)
    for words in (
        Recognizer(graph).decode(audio).words,
        Recognizer(graph, rescore=lambda lattice: lattice).decode(audio).words,
        with_lattice.lattice.best_words(),
        StackRecognizer(grammar).decode(audio).words,
    ):
        frames_apart = (edges(words) - aligned) * 100  # the aligner has weights of its own
        assert_between_windows(edges(words))
        assert np.median(np.abs(frames_apart)) <= 1
    assert edges(with_lattice.words).tolist() == edges(with_lattice.lattice.best_words()).tolist()


def test_streams(root, grammar):
    speech = soundfile.read(root / "examples/fan.wav", dtype="int16")[0]
    pause = np.random.default_rng(0).normal(0, 3, 32_000).astype(np.int16)
    samples = np.concatenate([pause, speech, pause])
    aligned = edges(Aligner().align(samples, SAID).words)
    token, stack = (
        Recognizer(compile_graph(grammar), confidence=True).stream(),
        StackRecognizer(grammar).stream(),
    )
    [result] = token.feed(samples) + token.finish()
    assert 0 < result.start <= result.words[0].start and result.words[-1].end <= result.end
    for words in result.words, stack.feed(samples) + stack.finish().words:
        frames_apart = (edges(words) - aligned) * 100
        assert_between_windows(edges(words))
        assert np.median(np.abs(frames_apart)) <= 2
