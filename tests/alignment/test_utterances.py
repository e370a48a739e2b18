"""Single recordings, aligned with the default model."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import soundfile
from praatio import textgrid

from decoder.acoustic.load import load_model
from decoder.support.errors import GraphcError
from graphc import Aligner
from graphc.alignment.formats import formatted
from graphc.alignment.result import Flag
from graphc.alignment.timeline import Timeline
from graphc.corpus.corpus import read_corpus

TEMPERATURE = "set the temperature to twenty one degrees"


@pytest.fixture(scope="module")
def speech(examples):
    return {path.stem: soundfile.read(path, dtype="int16")[0] for path in examples.glob("*.wav")}


def times(words):
    return np.array([(word.start, word.end) for word in words])


def test_words_phones_and_states_nest_without_gaps(aligner, examples):
    result = aligner.align(examples / "temperature.wav", TEMPERATURE)
    assert (result.id, result.text, result.flags, result.guessed) == ("temperature", TEMPERATURE, (), ())
    for word in result.words:
        assert (word.start, word.end) == (word.phones[0].start, word.phones[-1].end)
        assert word.pronunciation.split() == [phone.phone for phone in word.phones]
        assert word.confidence > 0.5
        assert all([state.state for state in phone.states] == [0, 1, 2] for phone in word.phones)
    phones = [*(phone for word in result.words for phone in word.phones), *result.silences, *result.noises]
    states = sorted((state.start, state.end) for phone in phones for state in phone.states)
    assert (states[0][0], states[-1][1]) == (0, soundfile.info(examples / "temperature.wav").duration)
    assert all(start < end == following for (start, end), (following, _) in pairwise(states))


def test_a_frame_lies_over_the_middle_of_its_window():
    """A click is loudest in the frame whose interval holds it. Frame starts alone would be 8 ms early."""
    model = load_model()
    model = replace(model, front_end=replace(model.front_end, remove_noise=False))
    for click in range(8010, 8170, 20):
        samples = np.random.default_rng(0).normal(0, 1, 16_000)
        samples[click] = 30_000
        timeline = Timeline.of(model.hear([samples]), model)
        loudest = int(timeline.recording.frames[:, 0].argmax())
        start, end = (timeline.clock.seconds(frame) for frame in (loudest, loudest + 1))
        assert start - 0.001 < click / 16_000 < end + 0.001


def test_speech_to_the_very_end(align_command, speech, tmp_path):
    soundfile.write(tmp_path / "a.wav", speech["fan"][2400 : 2400 + 16_048], 16_000)
    (tmp_path / "a.txt").write_text("switch off the fan")
    assert align_command(tmp_path / "a.wav", tmp_path / "a.txt", "--states", "-o", tmp_path).status == 0
    grid = textgrid.openTextgrid(tmp_path / "a.TextGrid", includeEmptyIntervals=True)
    assert grid.tierNames == ("words", "phones", "states")
    assert grid.getTier("words").entries[-1].label == "fan"
    for tier in grid.tiers:
        assert (tier.entries[0].start, tier.entries[-1].end) == (0, 1.003)
        assert all(one.start < one.end == two.start for one, two in pairwise(tier.entries))


def test_ten_more_seconds_of_speech_are_flagged(aligner, speech):
    alone = aligner.align(speech["fan"], "switch off the fan").words[0]
    result = aligner.align(np.concatenate([speech["fan"], *[speech["temperature"]] * 4]), "switch")
    assert times(result.words) == pytest.approx(times([alone]), abs=0.05)
    (flag,) = result.flags
    assert flag.kind == "untranscribed"
    assert flag.end - flag.start > 10


def test_a_faint_hum_is_not_speech(aligner, speech):
    hum = 60 * np.sign(np.sin(2 * np.pi * 150 * np.arange(32_000) / 16_000))
    samples = np.concatenate([speech["fan"], hum, speech["kitchen-light"]]).astype(np.int16)
    assert not aligner.align(samples, "switch off the fan turn on the kitchen light").flags


@pytest.mark.parametrize("place", [0, 3, 7])
def test_unspoken_text_is_flagged_and_derails_nothing(aligner, speech, place):
    words = TEMPERATURE.split()
    text = " ".join([*words[:place], "\nas my grandmother always did", *words[place:]])
    result, clean = (aligner.align(speech["temperature"], each) for each in (text, TEMPERATURE))
    assert times(result.words) == pytest.approx(times(clean.words), abs=0.05)
    assert [(f.kind, f.text, f.line) for f in result.flags] == [
        ("unspoken", "as my grandmother always did", 2)
    ]
    assert result.confidence < clean.confidence


@pytest.mark.parametrize("place", [2, 4, 6])
def test_a_word_that_sounds_unlike_its_speech_keeps_its_place_and_is_flagged(aligner, speech, place):
    words = TEMPERATURE.split()
    words[place] = "fishmonger"
    result, clean = (aligner.align(speech["temperature"], each) for each in (" ".join(words), TEMPERATURE))
    assert [word.word for word in result.words] == words
    others, expected = (np.delete(times(each.words), place, axis=0) for each in (result, clean))
    assert others == pytest.approx(expected, abs=0.05)
    wrong, said = result.words[place], clean.words[place]
    assert said.start < (wrong.start + wrong.end) / 2 < said.end
    assert result.flags == (Flag("misfit", wrong.start, wrong.end, "fishmonger", 1),)
    assert wrong.confidence < 0.5 < said.confidence
    assert 'name = "misfit"' in formatted(result, "textgrid")


def test_another_recordings_transcript_fails_unless_trusted(aligner, examples):
    audio, text = examples / "temperature.wav", "please call my mother back"
    with pytest.raises(GraphcError, match=r"temperature\.wav: the transcript does not match.*--strict"):
        aligner.align(audio, text)
    forced = Aligner(strict=True).align(audio, text)
    assert (forced.text, forced.flags) == (text, ())
    assert forced.confidence < 0.5


def test_spellings_are_kept_and_the_audio_chooses_the_reading(aligner, speech):
    result = aligner.align(speech["temperature"], "“Set the temprachur —\r\nto 21°!” [door slams]")
    assert [word.word for word in result.words] == ["Set", "the", "temprachur", "to", "21°", "[door slams]"]
    assert [word.spoken for word in result.words[3:5]] == [None, "twenty one degrees"]
    assert [guess.word for guess in result.guessed] == ["temprachur"]
    assert result.guessed[0].pronunciation == result.words[2].pronunciation


def test_a_word_that_cannot_be_guessed_takes_a_filler(aligner, speech):
    result, clean = (
        aligner.align(speech["temperature"], TEMPERATURE.replace("temperature", word))
        for word in ("температура", "temperature")
    )
    assert times(result.words) == pytest.approx(times(clean.words), abs=0.08)
    assert result.words[2].pronunciation == result.guessed[0].pronunciation == "<speech>"


@pytest.mark.parametrize(
    ("samples", "text", "cause"),
    [
        (np.zeros(16_000), "fan", "the recording is silent"),
        (np.ones(800), "fan", "too short.*at least 9 frames"),
        (np.ones(16_000), " ... ", "the transcript has no words"),
    ],
)
def test_failures_name_their_cause(aligner, samples, text, cause):
    with pytest.raises(GraphcError, match=cause):
        aligner.align(samples, text)


def test_a_transcript_may_be_named_by_a_string(aligner, corpus):
    assert aligner.align(corpus / "fan.wav", str(corpus / "fan.txt")).text == "switch off the fan"


def test_every_test_utterance_aligns_and_reads_back(aligner, corpora, tmp_path):
    folder = corpora / "librispeech/test"
    summary = aligner.align_corpus(folder, tmp_path)
    assert (len(summary.aligned), summary.failed) == (200, {})
    assert len(summary.guessed) > 40
    for each in read_corpus(folder).utterances:
        grid = textgrid.openTextgrid(tmp_path / f"{each.id}.TextGrid", includeEmptyIntervals=False)
        assert [entry.label for entry in grid.getTier("words").entries] == each.text.split()


def test_text_that_noise_cannot_confirm_is_kept_and_flagged(aligner, corpora):
    folder, name = corpora / "librispeech/test", "1995-1826-0005"
    samples = soundfile.read(folder / f"{name}.flac")[0]
    text = dict(line.split(maxsplit=1) for line in (folder / "text").read_text().splitlines())[name]
    white = np.random.default_rng(0).normal(0, samples.std() / 10 ** (5 / 20), len(samples))
    noisy = aligner.align((samples + white) / 2, text)
    assert noisy.text == text
    assert "misfit" in {flag.kind for flag in noisy.flags}
