"""<GARBAGE> and [unk] take the speech that a grammar's words do not, in every recogniser."""

import json

import numpy as np
import pytest
import soundfile

import graphc
from decoder.search.reference import reference_viterbi
from decoder.support.archive import read_archive
from graphc.inspect.reference_graph import reference_graph

AROUND = "public <c> = (<GARBAGE> (kitchen | bedroom) {room}) {all} <GARBAGE>;"
LIST = ["switch off the fan", "open the door", "[unk]"]
LETTERS = ["<blank>", "|", *"abcdefghijklmnopqrstuvwxyz"]
PIECES = ["<blank>", "▁stop", "▁go", "▁um", "▁well"]


@pytest.fixture(scope="module")
def around():
    return graphc.compile_graph(graphc.parse_grammar(AROUND))


def spikes(tokens, said):
    """Each token wins one frame, between blanks. "_" is one more blank."""
    columns = [0, 0, *(c for token in said for c in (0 if token == "_" else tokens.index(token), 0, 0))]
    return np.where(np.eye(len(tokens))[columns], 0.0, -12.0)


@pytest.mark.parametrize("options", [{}, {"reject": True, "nbest": 2, "lattice": True}])
def test_it_surrounds_a_word_and_is_left_out_of_text_and_tags(around, root, options):
    result = graphc.Recognizer(around, **options).decode(root / "examples/kitchen-light.wav")
    (before, after), (word,) = result.garbage, result.words
    assert (result.text, result.rule) == ("kitchen", "c")
    assert before.start < before.end <= word.start < word.end <= after.start < after.end
    assert [tuple(vars(tag).values()) for tag in result.tags] == [
        ("room", "kitchen", 0, 1),
        ("all", "kitchen", 0, 1),
    ]
    if options:
        assert word.confidence > 0.5
        assert [each.text for each in result.nbest][:1] == ["kitchen"]
        assert "<GARBAGE>" in result.lattice.words


def test_unk_takes_other_speech_in_files_scores_and_streams(recordings, tmp_path):
    graphc.compile_graph(graphc.phrase_list(LIST)).save(tmp_path / "graph")
    recognizer = graphc.Recognizer(tmp_path / "graph")
    for audio, said in recordings.items():
        stream = recognizer.stream(soundfile.info(audio).samplerate)
        (live,) = [*stream.feed(soundfile.read(audio, dtype="int16")[0]), *stream.finish()]
        for result in (
            recognizer.decode(audio),
            recognizer.decode_scores(graphc.log_likelihoods(audio)),
            live,
        ):
            expected = ("ok", said, 0) if said in LIST else ("no_match", "", 1)
            assert (result.status, result.text, len(result.garbage)) == expected


def test_the_toll_decides_how_much_it_takes(root):
    graph = graphc.compile_graph(graphc.phrase_list(LIST), garbage_toll=100)
    assert graphc.Recognizer(graph).decode(root / "examples/kitchen-light.wav").text in LIST
    with pytest.raises(graphc.GraphcError, match="garbage_toll must be above 0"):
        graphc.compile_graph(graphc.phrase_list(LIST), garbage_toll=-1)


@pytest.mark.parametrize(
    ("tokens", "said", "other"),
    [(LETTERS, "um|well|stop", "um|well"), (PIECES, ["▁um", "▁well", "▁stop"], ["▁well", "▁um"])],
)
def test_ctc(tokens, said, other):
    recognizer = graphc.Recognizer(
        graphc.compile_graph(graphc.phrase_list(["[unk] stop", "go", "[unk]"]), tokens=tokens)
    )
    assert recognizer.decode_scores(spikes(tokens, [*said, *"_" * 50])).text == "stop"
    result = recognizer.decode_scores(spikes(tokens, [*other, *"_" * 50]))
    assert result.status == "no_match"
    assert result.garbage[-1].end < 0.6  # the blanks after it are a pause


@pytest.mark.parametrize("context", ["monophone", "diphone", "triphone"])
def test_it_costs_what_the_textbook_graph_says(context):
    lexicon = graphc.Lexicon.from_dict({"a": ["A B"], "b": ["B"]})
    grammar = graphc.parse_grammar("public <s> = <GARBAGE> a <GARBAGE> [b];")
    options = {"phones": ["SIL", "A", "B"], "lexicon": lexicon, "context": context, "garbage_toll": 0.5}
    graph, oracle = graphc.compile_graph(grammar, **options), reference_graph(grammar, **options)
    scores = np.random.default_rng(0).normal(0, 3, (60, graph.num_pdfs - 1))
    result = graphc.Recognizer(graph, beam=1e6).decode_scores(scores)
    whole = np.column_stack([scores, scores.max(axis=1) - 0.5])
    assert result.garbage
    assert result.cost == pytest.approx(
        reference_viterbi(oracle, oracle.select_columns(whole)).cost, abs=0.05
    )


def test_only_graphs_that_have_it_are_of_version_2(around, commands, root, tmp_path):
    around.save(tmp_path / "new")
    commands.save(tmp_path / "old")
    with read_archive(tmp_path / "old", "graph", 1) as archive:
        assert archive.version == 1
    with (
        pytest.raises(graphc.GraphcError, match="upgrade graphc"),
        read_archive(tmp_path / "new", "graph", 1),
    ):
        pass
    sample = graphc.Recognizer(root / "tests/samples/version-2-garbage.graph")
    result = sample.decode_scores(spikes(PIECES, ["▁um", "▁well", "▁stop"]))
    assert (result.text, len(result.garbage)) == ("stop", 1)


def test_the_other_verbs(run_graphc, root, tmp_path):
    source, audio = tmp_path / "list.json", root / "examples/fan.wav"
    source.write_text(json.dumps(LIST))
    for stage in ("L", "CLG", "HCLG"):
        assert run_graphc("draw", source, "--stage", stage, "-o", tmp_path / "picture.dot")[0] == 0
    assert run_graphc("check", source)[0] == run_graphc("export", source, "-o", tmp_path)[0] == 0
    assert (tmp_path / "pdfs.txt").read_text().splitlines()[-1].startswith("<speech>")
    assert run_graphc("decode", source, audio, "--adapt")[:2] == (0, "fan switch off the fan\n")
    assert run_graphc("decode", source, audio, "--search", "stack")[:2] == (0, "fan switch off the fan\n")


def test_a_language_model_that_rescores_never_hears_of_it():
    asked = []

    def cost(history, word):
        asked.append((*history, word))
        return {"stop": 1.0, "</s>": 0.0}.get(word, np.inf)

    grammar = graphc.parse_grammar("public <c> = <GARBAGE> (stop | go);")
    recognizer = graphc.Recognizer(
        graphc.compile_graph(grammar, tokens=PIECES), rescore=graphc.Rescorer(cost)
    )
    result = recognizer.decode_scores(spikes(PIECES, ["▁um", "▁well", "▁stop"]))
    assert (result.text, len(result.garbage)) == ("stop", 1)
    assert ("stop", "</s>") in asked


def test_a_tag_after_it_has_numbers_for_places(around, root):
    tag = graphc.Recognizer(around).decode(root / "examples/kitchen-light.wav").tags[0]
    assert json.dumps([tag.first_word, tag.end_word]) == "[0, 1]"
