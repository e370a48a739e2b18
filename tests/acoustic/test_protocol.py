"""A model that has no Gaussians, no cepstra and its own rates runs everywhere, through the protocol alone."""

import pickle

import numpy as np
import pytest
import soundfile

import graphc
from decoder.acoustic.defaults import BEST_COLUMN, Defaults
from decoder.acoustic.model import AcousticModel
from decoder.graph.metadata import Tuning
from graphc.topology.shapes import left_to_right
from graphc.topology.untied import untied_units

RATE, HOP = 6000, 240  # 25 frames a second
PITCHES = {"D": 500, "R": 750, "M": 1000}
WORDS = {"do": "D", "remi": "R M", "mido": "M D"}
TUNE = [("", 0.8), ("R", 0.4), ("M", 0.4), ("", 0.4), ("D", 0.4), ("", 1.2)]
SUNG = [("remi", 0.8, 1.6), ("do", 2.0, 2.4)]


class Whistles(AcousticModel):
    """A frame is the amplitude of each pitch. It comes one frame late, as if the model looked ahead."""

    sample_rate = RATE
    defaults = Defaults(Tuning(lm_weight=1.0, beam=50.0, frame_rate=RATE / HOP), BEST_COLUMN)

    def dictionary(self):
        return "".join(f"{word} {phones}\n" for word, phones in WORDS.items())

    def analyser(self):
        return Amplitudes()

    def scorer(self, pdfs):
        ideal = np.eye(len(PITCHES) + 1, len(PITCHES))[pdfs]  # the last pdf is silence
        return lambda frames: -10 * ((frames[:, None] - ideal) ** 2).sum(axis=2).astype(np.float32)


class Amplitudes:
    pending = np.empty(0)

    def feed(self, samples):
        self.pending = np.append(self.pending, samples)
        return self.take(max(0, len(self.pending) // HOP - 1))

    def flush(self):
        return self.take(len(self.pending) // HOP)

    def take(self, count):
        frames, self.pending = self.pending[: count * HOP].reshape(count, HOP), self.pending[count * HOP :]
        return (
            np.abs(np.fft.rfft(frames))[:, [hertz * HOP // RATE for hertz in PITCHES.values()]] / HOP / 8192
        )


@pytest.fixture(scope="module")
def model():
    return Whistles("whistles", "", untied_units(list(PITCHES), "monophone", {"default": left_to_right(1)}))


@pytest.fixture(scope="module")
def tune():
    """At 16 kHz, so it must be resampled."""
    notes = [2 * np.pi * PITCHES.get(note, 0) * np.arange(0, seconds, 1 / 16000) for note, seconds in TUNE]
    return 0.5 * np.sin(np.concatenate(notes))


@pytest.fixture(scope="module")
def graph(model):
    return graphc.compile_graph(graphc.word_loop(list(WORDS)), model=model)


def times(words):
    return [(word.word, pytest.approx(word.start), pytest.approx(word.end)) for word in words]


def test_recognising(model, graph, tune, tmp_path):
    soundfile.write(tmp_path / "tune.wav", tune, 16000)
    recognizer = graphc.Recognizer(graph, model, reject=True, nbest=2)
    result = recognizer.decode(tmp_path / "tune.wav")
    assert times(result.words) == SUNG
    assert result.words[0].confidence > 0.9
    assert times(recognizer.decode_scores(graphc.log_likelihoods(tmp_path / "tune.wav", model)).words) == SUNG
    assert times(pickle.loads(pickle.dumps(recognizer)).decode(tune, 16000).words) == SUNG
    assert recognizer.decode(np.zeros(RATE)).message == "the audio is silent"


def test_rejecting(model, tune):
    wrong = graphc.compile_graph(graphc.phrase_list(["mido mido"]), model=model)
    assert graphc.Recognizer(wrong, model).decode(tune, 16000).text == "mido mido"
    assert graphc.Recognizer(wrong, model, reject=True).decode(tune, 16000).status == "no_match"


@pytest.mark.parametrize("chunk", [333, 16000])
def test_streaming(model, graph, tune, chunk):
    stream, twice = graphc.Recognizer(graph, model).stream(16000), np.tile(tune, 2)
    results = [result for at in range(0, len(twice), chunk) for result in stream.feed(twice[at : at + chunk])]
    assert stream.finish() == []  # both were reported at their endpoints
    again = [(word, start + 3.6, end + 3.6) for word, start, end in SUNG]
    assert [times(result.words) for result in results] == [SUNG, again]


def test_the_stack_search(model, tune):
    recognizer = graphc.StackRecognizer(graphc.word_loop(list(WORDS)), model=model)
    assert times(recognizer.decode(tune, 16000).words) == SUNG
    stream = recognizer.stream(16000)
    assert times([*stream.feed(tune), *stream.finish().words]) == SUNG


def test_aligning(model, tune):
    alignment = graphc.Aligner(model=model).align(tune, "remi do", 16000)
    assert times(alignment.words) == SUNG
    assert [(phone.phone, phone.end) for phone in alignment.words[0].phones] == [("R", 1.2), ("M", 1.6)]


def test_what_only_gaussians_can_do_is_refused_by_name(model, graph, tmp_path):
    for attempt in (
        lambda: graphc.OnlineAdapter(model),
        lambda: graphc.adapt(tmp_path, model=model),
        lambda: next(graphc.decode_adapted(graphc.Recognizer(graph, model), tmp_path / "x.wav")),
        lambda: model.save(tmp_path / "model"),
    ):
        with pytest.raises(graphc.GraphcError, match=r"Gaussian model.*whistles"):
            attempt()
