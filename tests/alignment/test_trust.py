"""Right transcripts of speech that suits the model badly, and stammers. The examples are synthesized."""

import io
import shutil

import numpy as np
import pytest
import soundfile

from decoder.support.errors import GraphcError
from graphc import Aligner
from graphc.alignment.first_pass import best_manner

TEXT = "set the temperature to twenty one degrees"
WRONG = "please call my mother back this evening"
RATE = 16_000


@pytest.fixture(scope="module")
def speech(examples):
    return soundfile.read(examples / "temperature.wav")[0]


@pytest.fixture(scope="module")
def clean(aligner, speech):
    return times(aligner.align(speech, TEXT))


@pytest.fixture
def manners(monkeypatch):
    chosen = []

    def noted(*arguments):
        manner, passages = best_manner(*arguments)
        chosen.append(manner)
        return manner, passages

    monkeypatch.setattr("graphc.alignment.passes.best_manner", noted)
    return chosen


def times(result):
    return np.array([(word.start, word.end) for word in result.words])


def hurried(samples, tempo, grain=320, slack=100):
    """At the same pitch: overlapping grains, each taken where it best continues the last."""
    half, padded = grain // 2, np.pad(samples, (slack, 4 * grain))
    out, last = np.zeros(int(len(samples) / tempo) + grain), slack - grain // 2
    for start in range(0, len(out) - grain, half):
        first = int(start * tempo)
        likeness = np.correlate(
            padded[first : first + 2 * slack + grain], padded[max(0, last + half) :][:grain]
        )
        last = first + likeness.argmax()
        out[start : start + grain] += np.hanning(grain) * padded[last : last + grain]
    return out[:-grain]


def raised(samples):
    """1.3 times the pitch and the formants, at the same tempo."""
    return hurried(np.interp(np.arange(0, len(samples), 1.3), range(len(samples)), samples), 1 / 1.3)


def noisy(samples):
    return (samples + np.random.default_rng(0).normal(0, samples.std() / 10 ** (5 / 20), len(samples))) / 2


@pytest.mark.parametrize("tempo", [1.7, 3.0])
def test_fast_speech_keeps_every_word(aligner, speech, clean, tempo):
    result = aligner.align(hurried(speech, tempo), TEXT)
    assert (result.text, result.flags) == (TEXT, ())
    assert times(result)[:-1] == pytest.approx(clean[:-1] / tempo, abs=0.04)


def test_phones_may_be_shorter_than_three_frames(aligner, speech):
    samples = hurried(speech[2000:-2500], 3.0)
    assert aligner.align(samples, TEXT).text == TEXT
    with pytest.raises(GraphcError, match="too short"):
        Aligner(adapt=False).align(samples, TEXT)


def test_a_high_voice_is_warped_and_a_usual_one_is_not(aligner, speech, clean, manners):
    samples = raised(raised(speech))[: len(speech)]
    result = aligner.align(samples, TEXT)
    aligner.align(speech, TEXT)
    assert (result.text, result.flags) == (TEXT, ())
    assert times(result)[:-1] == pytest.approx(clean[:-1], abs=0.06)
    assert manners[0].warp > 1.2 and manners[1] == (1, 1)


def test_noise_lowers_confidence_and_takes_no_word(aligner, speech):
    result = aligner.align(noisy(speech), TEXT)
    assert result.text == TEXT
    assert result.confidence < aligner.align(speech, TEXT).confidence


@pytest.mark.parametrize("alter", [lambda samples: hurried(samples, 1.7), raised], ids=["fast", "high"])
def test_a_wrong_transcript_of_altered_speech_still_fails(aligner, speech, alter):
    with pytest.raises(GraphcError, match="does not match"):
        aligner.align(alter(speech), WRONG)


def test_a_swallowed_word_is_kept_and_doubted(aligner, speech, clean):
    start, end = (clean[3] * RATE).astype(int)
    result = aligner.align(np.delete(speech, slice(start, end)), TEXT)
    assert result.text == TEXT
    assert min(result.words, key=lambda word: word.confidence).word == "to"


@pytest.mark.parametrize(("first", "last", "share"), [(4, 4, 1), (2, 2, 0.6), (0, 2, 0.5)])
def test_a_repeat_is_flagged_and_moves_no_word(aligner, speech, clean, first, last, share):
    start, end = clean[first, 0], clean[last, 0] + share * (clean[last, 1] - clean[last, 0])
    samples = np.concatenate([speech[: int(end * RATE)], speech[:1600], speech[int(start * RATE) :]])
    result, expected = aligner.align(samples, TEXT), clean.copy()
    expected[first:] += end - start + 0.1
    errors = np.abs(times(result) - expected).max(axis=1)
    errors[first:last] = np.minimum(errors, np.abs(times(result) - clean).max(axis=1))[
        first:last
    ]  # either try
    assert errors.max() < 0.06
    assert {flag.kind for flag in result.flags} == {"untranscribed"}
    assert sum(flag.end - flag.start for flag in result.flags) == pytest.approx(end - start, abs=0.15)


def test_a_speaker_is_learned_from_all_utterances_whatever_the_jobs(aligner, corpus, tmp_path):
    shutil.copytree(corpus, tmp_path / "speakers/ann")

    def output(aligner, folder, **options):
        aligner.align_corpus(folder, stream := io.StringIO(), format="json", **options)
        return stream.getvalue()

    together = output(aligner, tmp_path / "speakers")
    assert together == output(aligner, tmp_path / "speakers", jobs=2) != output(aligner, corpus)
    plain = Aligner(adapt=False)
    assert output(plain, tmp_path / "speakers") == output(plain, corpus) != together


def test_casual_speech_keeps_every_word(aligner, corpora):
    text = (corpora / "kaldi/mfa/acoustic_corpus.lab").read_text()
    assert aligner.align(corpora / "kaldi/mfa/acoustic_corpus.wav", text).text.split() == text.split()


def test_speech_that_passes_for_silence_does_not_make_two_words_an_excerpt(aligner, corpora):
    from benchmarks.alterations import ALTERATIONS

    folder, name = corpora / "librispeech/test", "1995-1826-0000"
    text = dict(line.split(" ", 1) for line in (folder / "text").read_text().splitlines())[name]
    samples = ALTERATIONS["pink"](soundfile.read(folder / f"{name}.flac")[0])
    try:
        outcome = aligner.align(samples, text).text
    except GraphcError as error:
        outcome = str(error)
    assert outcome == text or "does not match" in outcome


def test_a_recording_may_hold_only_the_beginning_of_its_transcript(aligner, speech):
    hush = np.random.default_rng(0).normal(0, 1e-3, 8 * RATE)
    assert aligner.align(np.append(speech, hush), f"{TEXT} {WRONG} {WRONG}").text == TEXT


def test_a_few_words_drowned_in_noise_are_flagged_and_kept(aligner, corpora):
    from benchmarks.alterations import ALTERATIONS

    samples = ALTERATIONS["white"](soundfile.read(corpora / "librispeech/test/1995-1826-0003.flac")[0])
    result = aligner.align(samples, text := "better go he had counselled sententiously")
    assert result.text == text
    assert {flag.kind for flag in result.flags} == {"misfit"}
