"""The recogniser on audio and files, with its default pruning."""

import pickle

import numpy as np
import pytest
import soundfile

from decoder.recognition.recognizer import Recognizer
from decoder.support.errors import GraphcError
from graphc import Lexicon, StackRecognizer, parse_grammar, word_loop
from graphc.compile import compile_graph
from graphc.corpus.error_rate import error_rate
from graphc.corpus.tables import read_table
from graphc.recognition.files import decode_files


def test_words_times_phones_and_tags_are_those_of_the_graph(root):
    grammar, files = root / "grammars/commands.gram", sorted((root / "examples").glob("*.wav"))
    stack = pickle.loads(pickle.dumps(StackRecognizer(grammar, phone_times=True)))
    graph = Recognizer(compile_graph(grammar), phone_times=True)
    for found, expected in zip(decode_files(stack, files, jobs=2), map(graph.decode, files), strict=True):
        assert found.words == expected.words != ()
        assert (found.id, found.rule, found.tags, found.end) == (
            expected.id,
            expected.rule,
            expected.tags,
            expected.end,
        )
        assert found.cost == pytest.approx(expected.cost, abs=0.1)


def test_tables_grow_without_changing_the_result(spelling, monkeypatch):
    recognizer = StackRecognizer(
        word_loop(["a", "b", "ab", "ba", "aba"]), nbest=4, beam=1000, **spelling.options
    )
    scores = np.random.default_rng(1).normal(0, 2, (400, 5))
    expected = recognizer.decode_scores(scores)
    monkeypatch.setattr("decoder.search.stack.search._FIRST_LINKS", 4)
    monkeypatch.setattr("decoder.search.stack.search._FIRST_THEORIES", 4)
    assert recognizer.decode_scores(scores) == expected
    assert len(expected.nbest) == 4


def test_score_files_and_empty_scores(spelling, tmp_path):
    recognizer = StackRecognizer(word_loop(["ab", "c"]), **spelling.options)
    np.save(tmp_path / "take.npy", spelling.scores("__ab_ c"))
    result = recognizer.decode(tmp_path / "take.npy")
    assert (result.id, [(w.word, w.start, w.end) for w in result.words]) == (
        "take",
        [("ab", 0.04, 0.08), ("c", 0.12, 0.14)],
    )
    assert recognizer.decode_scores(np.empty((0, 5))).words == ()


def test_bad_input_is_named(spelling, tmp_path):
    recognizer = StackRecognizer(word_loop(["ab"]), **spelling.options)
    with pytest.raises(GraphcError, match=r"shape \(frames, 5\)"):
        recognizer.decode_scores(np.zeros((3, 4)))
    with pytest.raises(GraphcError, match="NaN"):
        recognizer.decode_scores(np.full((3, 5), np.nan))
    with pytest.raises(GraphcError, match="give scores, not audio"):
        recognizer.decode(np.zeros(1000))
    compile_graph(word_loop(["ab"]), **spelling.options).save(tmp_path / "graph")
    with pytest.raises(GraphcError, match="already compiled"):
        StackRecognizer(tmp_path / "graph")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"beam": 0}, "beam must be positive"),
        ({"nbest": -1}, "nbest must lie between"),
        ({"phones": ["A", "B"], "context": "triphone"}, "--phones with triphone units"),
        (
            {"phones": ["A", "B"], "lexicon": Lexicon.from_dict({"ab": "(A | B) " * 30})},
            '"ab" can be said in',
        ),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(options, message):
    with pytest.raises(GraphcError, match=message):
        StackRecognizer(word_loop(["ab"]), **options)


def test_real_speech_is_recognised_as_well_as_on_the_graph(corpora):
    model, folder = corpora / "lm/novels-5k-2gram.arpa.gz", corpora / "librispeech/test"
    files, said = sorted(folder.glob("*.flac"))[::25], read_table(folder / "text")

    def wer(recognizer):
        heard = {result.id: result.text for result in decode_files(recognizer, files)}
        return error_rate({name: said[name] for name in heard}, heard).wer

    assert wer(StackRecognizer(model)) < wer(Recognizer(compile_graph(model))) + 0.03 < 0.6


def test_a_scout_that_runs_away_does_not_empty_the_stack(balanced, spelling):
    # The scout hears "c" throughout, which the model never allows.
    balanced.words = ("a", "b", "c")
    balanced.costs = lambda state, words: [np.inf if word == "c" else 1 for word in words]
    scores = spelling.scores("a__ b__ " * 10, margin=40)
    scores[:, 4] = 1.5
    stream = StackRecognizer(balanced, **spelling.options).stream()
    assert [word.word for word in stream.feed_scores(scores) + stream.finish().words] == ["a", "b"] * 10


def test_garbage_takes_other_speech_and_alone_is_no_match(root):
    recognizer = StackRecognizer(parse_grammar('["switch off the fan", "[unk]"]'), nbest=3)
    assert recognizer.decode(root / "examples/fan.wav").text == "switch off the fan"
    other, stream = root / "examples/temperature.wav", recognizer.stream()
    assert stream.feed(soundfile.read(other, dtype="int16")[0]) == ()
    for result in recognizer.decode(other), stream.finish():
        assert (result.status, result.words, len(result.garbage)) == ("no_match", (), 1)
        assert not any("GARBAGE" in hypothesis.text for hypothesis in result.nbest)


def test_a_word_that_costs_more_than_the_beam_is_paid_for_as_it_is_heard(spelling):
    class Model:
        words = ("abcabcab", "a", "c")

        def start(self):
            return 0

        def advance(self, state, word):
            return 0

        def costs(self, state, words):
            return [22.0 if word == "abcabcab" else 1.0 for word in words]

    scores = spelling.scores("a abcabcab c")
    assert StackRecognizer(Model(), beam=20, **spelling.options).decode_scores(scores).text == "a abcabcab c"
