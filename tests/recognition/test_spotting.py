"""Keywords are found where they were said, once each, in files, scores and streams."""

import json
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import soundfile

import graphc
from decoder.acoustic.listener import Listener
from decoder.acoustic.scoring import Scores
from decoder.recognition.spotting.background import Background
from decoder.recognition.spotting.stream import SpotterStream
from decoder.search.path import NO_PRUNING
from decoder.search.timing import Clock
from decoder.search.token.search import TokenSearch
from decoder.search.token.spotting import SpottingSearch
from graphc import Spotter

KEYWORDS = ["switch off the fan", "kitchen light", "temperature", "hey computer", "open the door"]
SAID = ["switch off the fan", "kitchen light", "temperature"]
LETTERS = ["<blank>", "|", *"abcdefghijklmnopqrstuvwxyz"]
RATE = 16000


@pytest.fixture(scope="module")
def spotter():
    return Spotter(KEYWORDS)


@pytest.fixture(scope="module")
def speech(recordings):
    """The three examples, each after two seconds of faint noise."""
    noise = np.random.default_rng(0).normal(0, 20, 2 * RATE).astype(np.int16)
    return np.concatenate(
        [part for path in recordings for part in (noise, soundfile.read(path, dtype="int16")[0])]
    )


def spikes(said, tokens=LETTERS):
    """Each token wins one frame, before a blank. "_" is a blank too."""
    columns = [column for token in said for column in (0 if token == "_" else tokens.index(token), 0)]
    return np.where(np.eye(len(tokens))[columns], 0.0, -12.0)


def found(keywords, said):
    return [each.word for each in Spotter(keywords, tokens=LETTERS).decode_scores(spikes(said)).words]


def test_times_are_those_of_the_aligner(spotter, recordings):
    aligner = graphc.Aligner()
    for (audio, text), phrase in zip(recordings.items(), SAID, strict=True):
        (detection,) = spotter.spot(audio).words
        words = [word for word in aligner.align(audio, text).words if word.word in phrase.split()]
        assert (detection.word, detection.confidence > 0.9) == (phrase, True)
        assert (detection.start, detection.end) == pytest.approx((words[0].start, words[-1].end), abs=0.1)


def test_the_search_finds_the_best_start_and_end():
    """Against the plain search, run on every span of frames."""
    lexicon = graphc.Lexicon.from_dict({"ab": ["A B"]})
    graph = graphc.compile_graph(
        graphc.phrase_list("ab"), phones=["SIL", "A", "B"], lexicon=lexicon, lm_weight=1
    )
    scores = np.random.default_rng(1).normal(-6, 1, (40, len(graph.pdfs))).astype(np.float32)
    scores[15:27, 3:] += 10 * np.repeat(np.eye(6), 2, axis=0)
    plain, costs = TokenSearch(graph, NO_PRUNING), {}
    for start in range(len(scores)):
        plain.reset()
        for end in range(start + 1, len(scores) + 1):
            plain.advance(scores[end - 1 : end])
            costs[start, end] = path.cost if (path := plain.best_path()) else np.inf
    search = SpottingSearch(graph, 100.0, patience=3)
    search.advance(scores)
    best, span = min(search.finish(), key=lambda path: path.cost), min(costs, key=costs.get)
    assert (best.steps["frame"][0], best.num_frames) == span == (15, 27)
    assert best.cost == pytest.approx(costs[span] + 5, abs=1e-3)  # with the cost of beginning


@pytest.mark.parametrize(
    ("keywords", "said", "expected"),
    [
        (["light", "the light on", "the"], "put|the|light|on", ["the", "the light on", "light"]),
        (["new york", "york city"], "in|new|york|city", ["new york", "york city"]),
        (["turn on the light", "light"], "turn|up|the|light", ["light"]),
        (["lights on", "lights off"], "lights|off", ["lights off"]),
        (["cat", "cats"], "cats|concatenate|a|cat", ["cats", "cat"]),
        (["go"], "go|go|___go", ["go"] * 3),
        (["call [unk] now", "[unk]"], "please|call|somebody|now", ["call now"]),
        (["stop"], "", []),
    ],
)
def test_nested_overlapping_and_repeated_phrases(keywords, said, expected):
    assert found(keywords, said) == expected


def test_word_pieces():
    pieces = ["<blank>", "▁stop", "▁go", "▁play", "er"]
    result = Spotter(["stop", "player"], tokens=pieces).decode_scores(
        spikes(["▁go", "▁stop", "_", "▁play", "_", "_", "er", "▁go"], pieces)
    )
    assert [(each.word, each.start) for each in result.words] == [("stop", 0.04), ("player", 0.12)]


def test_a_grammar_gives_its_longest_sentence_with_tags():
    grammar = graphc.parse_grammar("public <dial> = [dial] (one | two)+ {number}; public <stop> = stop;")
    result = Spotter(grammar, tokens=LETTERS).decode_scores(spikes("now|dial|one|two|one|and|stop"))
    assert [(each.word, each.rule) for each in result.words] == [
        ("dial one two one", "dial"),
        ("stop", "stop"),
    ]
    assert [(tag.tag, tag.text) for tag in result.words[0].tags] == [("number", "one two one")]


def test_a_grammar_that_never_ends_is_cut():
    pieces = found(graphc.parse_grammar("public <s> = (hippopotamus)+;"), "hippopotamus|" * 80)
    assert len(pieces) > 1
    assert 77 <= " ".join(pieces).count("hippopotamus") <= 80  # a cut may fall inside a word


def test_a_stream_reports_at_once_however_it_is_chunked(spotter, speech):
    def run(chunk):
        stream = spotter.stream(RATE)
        heard = [
            (d, stream.seconds)
            for at in range(0, len(speech), chunk)
            for d in stream.feed(speech[at : at + chunk])
        ]
        return heard + [(each, stream.seconds) for each in stream.finish()]

    small, whole = run(333), run(len(speech))
    assert [each for each, _ in small] == [each for each, _ in whole]
    assert [each.word for each, _ in small] == SAID
    assert all(0 <= now - each.end < 0.45 for each, now in small)


def test_a_word_that_begins_as_the_search_comes_to_rest_is_found():
    """A click wakes the search, which rests about a second later. Each sample here is a token's number."""
    spotter, hop = Spotter(["stop"], tokens=LETTERS), RATE // 50

    class Reader:
        def feed(self, samples):
            return np.where(np.eye(len(LETTERS))[samples[::hop].astype(int)], 0, -12).astype(np.float32)

        def flush(self):
            return self.feed(np.empty(0))

    for wait in range(15, 50):
        tokens = np.append(np.zeros(50 + wait, int), spikes("stop|" + "_" * 20).argmax(axis=1))
        samples = np.zeros((len(tokens), hop), np.int16)
        samples[:, 0], samples[50, 9], samples[tokens > 0, 9] = tokens, 5000, 5000
        listener, clock = Listener(Reader(), RATE, 50, None), Clock(50)
        stream = SpotterStream(spotter._watch(clock), listener, spotter._scorer, clock, live=True)
        assert [each.word for each in stream.feed(samples.ravel()) + stream.finish()] == ["stop"], wait


def test_an_unsure_ctc_model_is_not_taken_to_be_pausing():
    graph = Spotter(["go"], tokens=LETTERS).graph
    scores = np.maximum(spikes("go"), np.where(np.arange(len(LETTERS)), -12, -1)).astype(np.float32)
    background = Background(graph, toll=3.0)
    _, is_pause = background.gains(background.margins(Scores(graph.select_columns(scores), scores), 0))
    assert is_pause.tolist() == [False, True, False, True]


def test_a_word_between_pauses_is_trusted_more(root, monkeypatch):
    sentence, spotter = (
        soundfile.read(root / "examples/fan.wav", dtype="int16")[0],
        Spotter(["switch"], threshold=0.1),
    )
    alone = np.append(sentence[:8700], sentence[:3200])

    def confidences():
        return [max(each.confidence for each in spotter.spot(audio).words) for audio in (alone, sentence)]

    usual = confidences()
    monkeypatch.setattr(Background, "is_pause", lambda *_: False)
    assert confidences()[0] < usual[0] and confidences()[1] == usual[1]


def test_a_phrase_is_found_in_hiss_that_hides_its_fricatives(root):
    phrase = np.pad(soundfile.read(root / "examples/fan.wav", dtype="int16")[0], (0, RATE // 2))
    noisy = (phrase + np.random.default_rng(0).normal(0, 300, len(phrase))).astype(np.int16)
    assert Spotter([SAID[0]]).spot(noisy).text == SAID[0]


def test_a_long_recording_needs_no_more_memory(spotter, speech, tmp_path):
    peaks = []
    for copies in (6, 18):
        soundfile.write(tmp_path / "long.wav", np.tile(speech, copies), RATE)
        tracemalloc.start()
        result = spotter.spot(tmp_path / "long.wav")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert [each.word for each in result.words] == SAID * copies
        period = (result.words[-1].start - result.words[2].start) / (copies - 1)
        assert period == pytest.approx(len(speech) / RATE, abs=0.02)
    assert peaks[1] < 1.2 * peaks[0]


def test_scores_silence_and_pickles(spotter, root):
    scores = graphc.log_likelihoods(root / "examples/fan.wav")
    assert pickle.loads(pickle.dumps(spotter)).decode_scores(scores).text == "switch off the fan"
    assert spotter.spot(np.zeros(RATE)).status == "no_match"
    scores[40] = np.nan
    with pytest.raises(graphc.GraphcError, match="frame 40"):
        spotter.decode_scores(scores)


def test_slips_are_named(commands, tmp_path):
    (model := tmp_path / "lm").write_text("\\data\\\nngram 1=2\n\\1-grams:\n-1 go\n-1 </s>\n\\end\\\n")
    for keywords, options, message in [
        (["go"], {"threshold": 50}, "from 0 to 1"),
        (["[unk]"], {}, "no words to spot"),
        ([], {}, "empty"),
        (commands, {}, "source of this graph"),
        (model, {}, "language model"),
        (["hey zorblat"], {"g2p": False}, "zorblat"),
    ]:
        with pytest.raises(graphc.GraphcError, match=message):
            Spotter(keywords, **options)


def test_unknown_words_are_guessed(caplog):
    lexicon = graphc.Lexicon.from_dict({"ab": ["A B"], "ba": ["B A"], "aa": ["A A"], "bab": ["B A B"]})
    spotter = Spotter(["aba"], phones=["SIL", "A", "B"], topology=1, lexicon=lexicon)
    scores = np.where(np.eye(3)[np.repeat([0, 1, 2, 1, 0], 15)], 0.0, -12.0)
    assert [(each.word, each.start, each.end) for each in spotter.decode_scores(scores).words] == [
        ("aba", 0.15, 0.6)
    ]
    assert "aba" in caplog.text


def test_the_command(run_graphc, root, tmp_path):
    (keys := tmp_path / "keys.kws").write_text(
        "switch off the fan /1e-20/\r\nkitchen light/1.5e+3/\ntemperature\n"
    )
    fan, light = root / "examples/fan.wav", root / "examples/kitchen-light.wav"
    status, out, errors = run_graphc("spot", keys, fan, tmp_path / "missing.wav", light, "--jobs", 2)
    assert status == 1
    assert [line.split(maxsplit=4)[::4] for line in out.splitlines()] == [
        ["fan", SAID[0]],
        ["kitchen-light", SAID[1]],
    ]
    assert errors.count("thresholds are ignored") == errors.count("missing.wav") == 1

    assert run_graphc("spot", keys, fan, "-o", tmp_path / "found.json")[0] == 0
    (word,) = json.loads((tmp_path / "found.json").read_text())["words"]
    assert list(word) == ["word", "start", "end", "confidence"]
    assert run_graphc("spot", keys, fan, "--format", "ctm")[1].split()[4] == "switch_off_the_fan"
    assert run_graphc("spot", keys, light, "--threshold", 1)[:2] == (0, "")
    status, _, errors = run_graphc("decode", keys, fan)
    assert status == 2
    assert "keys.kws:1" in errors and "graphc spot" in errors


def test_a_pipe_gives_each_detection_while_it_is_still_open(speech, tmp_path):
    (tmp_path / "keys").write_text("\n".join(KEYWORDS))
    command = [sys.executable, "-m", "graphc", "spot", tmp_path / "keys", "-", "--format", "json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(speech[: 6 * RATE].tobytes())
        process.stdin.flush()
        first = json.loads(process.stdout.readline())
        rest, _ = process.communicate(speech[6 * RATE :].tobytes())
    assert (first["id"], first["text"]) == ("stream-0001", SAID[0])
    assert [json.loads(line)["text"] for line in rest.splitlines()] == SAID[1:]


def test_real_ctc_scores(corpora):
    folder = corpora / "ctc/letters"
    text = (folder / "text").read_text().lower().split()[1:]
    keywords = [word for word in dict.fromkeys(text) if len(word) > 5]
    result = Spotter([*keywords, "computer", "stop"], tokens=folder / "tokens.txt").spot(
        next(folder.glob("*.npy"))
    )
    assert [each.word for each in result.words] == [word for word in text if word in keywords]
