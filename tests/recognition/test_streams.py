from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile
import soxr

from graphc import Endpointing, GraphcError, Recognizer, compile_graph, error_rate, parse_grammar, phrase_list


def hush(seconds, seed=0):
    return np.random.default_rng(seed).normal(0, 5, round(16_000 * seconds)).astype(np.int16)


@pytest.fixture(scope="module")
def talk(recordings):
    return np.concatenate(
        [part for path in recordings for part in (hush(1.5), soundfile.read(path, dtype="int16")[0])]
    )


def streamed(stream, audio, size):
    results = [result for at in range(0, len(audio), size) for result in stream.feed(audio[at : at + size])]
    return results + stream.finish()


@pytest.mark.parametrize("options", [{}, {"reject": True, "nbest": 2, "phone_times": True}])
def test_chunking_changes_nothing(commands, recordings, talk, options):
    recognizer = Recognizer(commands, **options)
    whole = streamed(recognizer.stream(), talk, len(talk))
    assert [result.text for result in whole] == list(recordings.values())
    assert 1.5 < whole[0].words[0].start < 1.8
    assert whole[-1].end == len(talk) / 16_000
    for size in 37, 160, 4001:
        assert streamed(recognizer.stream(), talk, size) == whole
    assert streamed(recognizer.stream(), talk.tobytes(), 333) == whole
    assert streamed(recognizer.stream(), talk / 32768, 5000) == whole


def test_chunking_changes_nothing_when_resampling(commands, recordings, talk):
    fast, recognizer = soxr.resample(talk, 16_000, 44_100), Recognizer(commands)
    whole = streamed(recognizer.stream(44_100), fast, len(fast))
    assert [result.text for result in whole] == list(recordings.values())
    assert streamed(recognizer.stream(44_100), fast, 1234) == whole


def follow(stream, audio):
    """Check each stable prefix on the way. Returns the texts, and the most words that were ever stable."""
    texts, stable, most = [], [], 0
    for at in range(0, len(audio) + 1600, 1600):
        for result in stream.feed(audio[at : at + 1600]) if at < len(audio) else stream.finish():
            assert result.text.split()[: len(stable)] == stable
            texts, stable = [*texts, result.text], []
        assert stream.stable.split()[: len(stable)] == stable
        stable = stream.stable.split()
        assert stream.partial.split()[: len(stable)] == stable
        most = max(most, len(stable))
    return texts, most


def test_the_stable_prefix_is_never_retracted(commands, recordings, talk):
    texts, most = follow(Recognizer(commands).stream(), talk)
    assert texts == list(recordings.values())
    assert most >= 3


def test_the_first_words_come_no_later_than_those_after_them(commands, recordings):
    fan, recognizer = soundfile.read(next(iter(recordings)), dtype="int16")[0], Recognizer(commands)
    period = np.concatenate([fan, hush(3.2)])[:51_200]  # a whole number of steps
    audio, stream, results, first_guesses = np.tile(period, 2), recognizer.stream(), [], {}
    for at in range(0, len(audio), 800):
        results += stream.feed(audio[at : at + 800])
        if stream.partial.startswith("switch"):
            first_guesses.setdefault(len(results), stream.seconds % 3.2)
    assert first_guesses[0] < min(1.0, first_guesses[1] + 0.2)
    assert results == recognizer.stream().feed(audio)


def test_a_short_first_utterance_ends_as_soon_as_its_pause_allows(recordings):
    recognizer = Recognizer(compile_graph(phrase_list(["switch", "kitchen"])))
    word = soundfile.read(next(iter(recordings)), dtype="int16")[0][1600:9100]
    stream = recognizer.stream(endpointing=Endpointing(pause=0.3))
    assert [result.text for result in stream.feed(np.concatenate([word, hush(0.65)]))] == ["switch"]


def test_real_speech_streams_about_as_well_as_whole_files(corpora):
    recognizer = Recognizer(compile_graph(corpora / "lm/novels-5k-2gram.arpa.gz"))
    said = dict(
        line.split(maxsplit=1) for line in (corpora / "librispeech/test/text").read_text().splitlines()[::10]
    )
    audio = {
        name: soundfile.read(corpora / f"librispeech/test/{name}.flac", dtype="int16")[0] for name in said
    }
    whole = error_rate(said, {name: recognizer.decode(audio[name]).text for name in said}).wer
    live = error_rate(
        said, {name: " ".join(follow(recognizer.stream(), audio[name])[0]) for name in said}
    ).wer
    assert whole < 0.45
    assert live < whole + 0.04


def test_threads_share_one_recogniser(commands, talk):
    recognizer = Recognizer(commands, confidence=True)
    with ThreadPoolExecutor(4) as pool:
        runs = list(pool.map(lambda size: streamed(recognizer.stream(), talk, size), range(800, 808)))
    assert len(runs[0]) == 3
    assert all(run == runs[0] for run in runs)


def test_silence_gives_no_results_and_is_not_kept(commands):
    stream = Recognizer(commands).stream()
    assert not [result for second in range(60) for result in stream.feed(hush(1, second) * (second > 5))]
    assert len(stream._live._rows) < 500
    assert stream.finish() == []
    with pytest.raises(GraphcError, match="finished"):
        stream.feed(hush(1))


def test_a_longer_pause_keeps_a_sentence_together(talk):
    rule = "(switch off the fan | turn on the kitchen light | set the temperature to twenty one degrees)+"
    recognizer = Recognizer(compile_graph(parse_grammar(f"#JSGF V1.0; public <s> = {rule};")))
    assert len(streamed(recognizer.stream(), talk, 999)) == 3
    assert len(streamed(recognizer.stream(endpointing=Endpointing(pause=2.5, long_pause=3)), talk, 999)) == 1

    long = recognizer.decode(np.tile(talk, 7))
    assert long.end == 7 * len(talk) / 16_000 > 60
    assert long.text == " ".join([recognizer.decode(talk).text] * 7)
    joined = Recognizer(recognizer.graph, lattice=True, nbest=1).decode(np.tile(talk, 7))
    assert joined.lattice.nbest(1)[0].text == joined.nbest[0].text == long.text


def test_a_long_file_is_still_one_sentence_of_the_grammar(commands, talk):
    result = Recognizer(commands).decode(np.tile(talk, 7))
    assert commands.grammar.cost(result.text.split()) < np.inf


def test_an_adapter_learns_from_each_utterance_or_its_correction(commands, recordings, talk):
    recognizer, lessons = Recognizer(commands), []

    class Listener:
        def update(self, features, text):
            lessons.append((features.shape[1], text))
            return recognizer.model

    stream = recognizer.stream(adapter=Listener())
    for at in range(0, len(talk), 1600):
        if any("kitchen" in result.text for result in stream.feed(talk[at : at + 1600])):
            stream.correct("turn on the hall light")
    assert lessons == [(39, "switch off the fan"), (39, "turn on the hall light")]


@pytest.mark.parametrize("level", [0, 1])
def test_digital_silence_is_silence(commands, recordings, level):
    recognizer, padding = Recognizer(commands), np.random.default_rng(0).integers(-level, level + 1, 30_000)
    for path, said in recordings.items():
        audio = np.concatenate([padding, soundfile.read(path, dtype="int16")[0], padding]).astype(np.int16)
        result = recognizer.decode(audio)
        assert (result.text, result.words[-1].end < result.end - 1.5) == (said, True)
        assert [result.text for result in recognizer.stream().feed(audio)] == [said]
