"""Input without end: words come early, and memory stays flat."""

import tracemalloc
import weakref

import numpy as np
import pytest
import soundfile

from decoder.support.errors import GraphcError
from graphc import StackRecognizer, word_loop


@pytest.fixture
def recognizer(spelling):
    return StackRecognizer(word_loop(["a", "ab", "cab", "ba"]), phone_times=True, **spelling.options)


def noisy(scores):
    return scores + np.random.default_rng(0).normal(0, 1, scores.shape)


@pytest.mark.parametrize("chunk", [1, 45, 10_000])
def test_streamed_words_are_those_of_the_whole_and_come_early(recognizer, spelling, chunk):
    scores = noisy(spelling.scores(("cab a_ ba " * 10 + "_" * 200) * 2 + "ab " * 60))
    stream, whole = recognizer.stream(), recognizer.decode_scores(scores)
    early = [
        word for start in range(0, len(scores), chunk) for word in stream.feed_scores(scores[start:][:chunk])
    ]
    rest = stream.finish()
    assert whole.text == " ".join(["cab a ba"] * 20 + ["ab"] * 60)
    assert (*early, *rest.words) == whole.words
    assert (rest.cost, rest.end) == (whole.cost, whole.end)
    assert early[-1].end > whole.end - 2


@pytest.mark.parametrize("text", ["cab a ba ab " * 20, "_" * 400], ids=["speech", "silence"])
def test_memory_does_not_grow(recognizer, spelling, text, monkeypatch):
    monkeypatch.setattr("decoder.search.stack.search._FIRST_LINKS", 64)
    tracemalloc.start()
    stream, scores, held = recognizer.stream(), noisy(spelling.scores(text)), []
    for repeats in (3, 6):
        for _ in range(repeats):
            stream.feed_scores(scores)
        traces = tracemalloc.take_snapshot().traces
        held.append(sum(trace.size for trace in traces if trace.domain == np.lib.tracemalloc_domain))
    tracemalloc.stop()
    assert 0 < held[1] < held[0] + 20_000


def test_states_that_no_theory_has_are_let_go(spelling):
    class Unique:
        """Its states are instances of itself, no two of them equal."""

        words, alive = ("a", "cab"), weakref.WeakSet()

        def start(self):
            self.alive.add(state := Unique())
            return state

        def advance(self, state, word):
            return self.start()

        def costs(self, state, words):
            return [1] * len(words)

    stream = StackRecognizer(Unique(), **spelling.options).stream()
    assert len(stream.feed_scores(spelling.scores("cab a " * 200, margin=30))) > 350
    assert len(Unique.alive) < 50


def test_patience_ends_a_dispute_that_the_model_never_would(spelling):
    class FirstWord:
        """Only the end of the sentence tells whether it began with "a" or "b"."""

        words = ("a", "b", "c")

        def start(self):
            return None

        def advance(self, state, word):
            return state or word

        def costs(self, state, words):
            return [{"b": 1, "</s>": 5 * (state == "a")}.get(word, 0) for word in words]

    recognizer, scores = StackRecognizer(FirstWord(), **spelling.options), spelling.scores("?" + " c" * 150)
    patient, hasty = recognizer.stream(patience=60), recognizer.stream(patience=1)
    assert patient.feed_scores(scores) == ()
    assert patient.finish().words[0].word == "b"
    assert hasty.feed_scores(scores)[0].word == "a"
    assert hasty.finish().status == "ok"


def test_a_stream_outlives_a_stretch_that_no_word_fits(spelling):
    recognizer = StackRecognizer(word_loop(["ab", "abcabca"]), beam=5, **spelling.options)
    stream = recognizer.stream()
    words = stream.feed_scores(spelling.scores("ab " * 20 + "abcabc" + "b" * 90 + " ab" * 80, margin=20))
    assert [word.word for word in words + stream.finish().words][-60:] == ["ab"] * 60


def test_audio_arrives_as_bytes_cut_anywhere(root):
    samples, rate = soundfile.read(root / "examples/kitchen-light.wav", dtype="int16")
    stream, data = (
        StackRecognizer(root / "grammars/commands.gram").stream(rate),
        bytes(rate) + samples.tobytes(),
    )
    words = [word for start in range(0, len(data), 999) for word in stream.feed(data[start : start + 999])]
    words += stream.finish().words
    assert " ".join(word.word for word in words) == "turn on the kitchen light"
    assert 0.45 < words[0].start < words[-1].end <= len(data) / 2 / rate


def test_misuse_is_refused(recognizer, spelling):
    with pytest.raises(GraphcError, match="patience must be"):
        recognizer.stream(patience=0)
    stream = recognizer.stream()
    stream.feed_scores(spelling.scores("ab"))
    with pytest.raises(GraphcError, match="not both"):
        stream.feed(b"")
    assert stream.finish().text == "ab"
    with pytest.raises(GraphcError, match="is finished"):
        stream.feed_scores(spelling.scores("ab"))
