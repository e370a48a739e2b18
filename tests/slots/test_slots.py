"""Slots as users meet them: in each kind of source, in files, on the command line and in streams."""

import math
from pathlib import Path

import numpy as np
import pytest
from walks import readings, scores_for

import graphc
from graphc import (
    GraphcError,
    Lexicon,
    Recognizer,
    compile_graph,
    fill,
    load_graph,
    parse_grammar,
    phrase_list,
)
from graphc.grammar.slots import MOST_HISTORIES

LETTERS = ["_", "|", *"abcdefghijklmnopqrstuvwxyz"]
SAMPLE = Path(__file__).parents[1] / "samples/version-2-slots.graph"
HOME = "public <switch> = (turn | switch) (on | off) {state} the <device> {device};"


def spelled(text, *slots):
    return compile_graph(parse_grammar(text, slots=slots), tokens=LETTERS, lm_weight=1)


def frames(sentence):
    return [token for letter in sentence.replace(" ", "|") for token in (LETTERS.index(letter), 0)]


def probability(graph, sentence):
    return pytest.approx(math.exp(-readings(graph, frames(sentence)).get(sentence, math.inf)), rel=0.02)


def decoded(graph, sentence, **options):
    return Recognizer(graph, **options).decode_scores(scores_for(frames(sentence), len(LETTERS)))


def arpa(*orders):
    counts = "".join(f"ngram {n}={len(lines)}\n" for n, lines in enumerate(orders, 1))
    body = "".join(f"\\{n}-grams:\n" + "\n".join(lines) + "\n" for n, lines in enumerate(orders, 1))
    return f"\\data\\\n{counts}{body}\\end\\\n"


CLASS_MODEL = arpa(
    ["-1 </s>", "-99 <s> -0.3", "-1 call -0.3", "-1 al -0.3", "-1 [WHO] -0.3"],
    ["-0.1 call [WHO]", "-0.1 [WHO] </s>"],
)


@pytest.fixture(scope="module")
def home():
    return compile_graph(parse_grammar(HOME, slots=["device"]))


@pytest.mark.parametrize(
    "source",
    [
        "public <s> = call <who>;",
        "public <s> = call <who>; <who> = <VOID>;",
        "grammar g; public <s> = call <g.who>; <who> = nobody | <undefined>;",
        "public <s> = call <USER.who>;",
        "import <user.who>; public <s> = call <who>;",
        "import <user.*>; public <s> = call <who>;",
        "#ABNF 1.0;\nroot $s; $s = call $who;",
        '<grammar root="s"><rule id="s">call <ruleref uri="#who"/></rule></grammar>',
        "call [WHO].",
        '["call [who]"]',
    ],
)
def test_each_way_of_writing_a_slot(source):
    host = spelled(source, "who")
    assert probability(host, "call al") == probability(host, "call nobody") == probability(host, "call") == 0
    assert probability(fill(host, who=["al", "bo jo"]), "call bo jo") == 0.5


def test_weights_and_files(tmp_path):
    host = spelled("[who]", "who")
    (tmp_path / "names").write_text("# mine\n/3/ al\nbo\n/0/ cy\n", encoding="utf-8-sig")
    for phrases in ({"al": 3, "bo": np.float32(1)}, [("al", 3), "bo"], tmp_path / "names"):
        assert [probability(fill(host, who=phrases), name) for name in ("al", "bo", "cy")] == [0.75, 0.25, 0]
    (tmp_path / "names").write_text("# nobody yet\n")
    for nothing in ([], tmp_path / "names"):
        assert decoded(fill(fill(host, who=["al"]), who=nothing), "al").status == "no_match"


def test_a_listed_phrase_is_never_a_comment_or_a_bullet():
    grammar = parse_grammar("[list]", slots={"list": ["#1 hits", "#general", "2. league", ""]})
    assert list(graphc.all_sentences(grammar)) == ["#1 hits", "#general", "2 league"]


def test_filling_again_replaces_one_slot_and_leaves_no_trace(tmp_path):
    host = spelled("public <s> = <a> <b> | stop;", "a", "b")
    fill(host, a=["ex"], b=["why"]).save(tmp_path / "first")
    fill(tmp_path / "first", a=["zed"]).save(tmp_path / "again")
    fill(host, a=["zed"], b=["why"]).save(tmp_path / "direct")
    assert (tmp_path / "again").read_bytes() == (tmp_path / "direct").read_bytes()
    graph = load_graph(tmp_path / "again")
    assert [probability(graph, text) for text in ("zed why", "ex why", "stop")] == [0.5, 0, 0.5]
    assert graphc.info(tmp_path / "again")["slots"] == {"a": {"words": 1}, "b": {"words": 1}}


def test_the_saved_sample_opens_and_can_be_filled():
    assert graphc.info(SAMPLE)["format_version"] == 2
    assert decoded(load_graph(SAMPLE), "call al").text == "call al"
    assert decoded(fill(SAMPLE, who=["bo"]), "call bo").tags[0].text == "bo"


def test_tags_of_the_host_and_of_the_filling():
    others = " | ".join(f"w{letter}" for letter in LETTERS[2:])  # a long list is filed by its first words
    host = spelled(f"public <call> = {others} | <who> {{who}} now {{when}};", "who")
    graph = fill(host, who=parse_grammar("public <a> = <b> {first} jo {last}; <b> = al | bo;"))
    result = decoded(graph, "bo jo now")
    assert result.rule == "call"
    tags = [("first", "bo"), ("last", "jo"), ("who", "bo jo"), ("when", "now")]
    assert [(tag.tag, tag.text) for tag in result.tags] == tags


def test_a_class_model_and_rescoring_with_one(tmp_path):
    graph = fill(spelled(CLASS_MODEL, "who"), who=["al", "bo jo"])
    assert probability(graph, "call bo jo") == 10 ** -(1.3 + 0.1 + 0.1) / 2
    assert probability(graph, "bo jo bo jo") == 10 ** -(1.3 + 1.3 + 0.1) / 4
    (tmp_path / "new.arpa").write_text(CLASS_MODEL.replace("-0.1 call", "-0.4 call"))
    for text in ("call bo jo", "call al al"):
        after = decoded(graph, text, rescore=graphc.Rescorer(tmp_path / "new.arpa"))
        assert after.text == text
        assert after.cost - decoded(graph, text).cost == pytest.approx(0.3 * math.log(10), abs=0.01)


def test_a_trigram_keeps_only_its_likeliest_histories_across_a_slot():
    before = LETTERS[2:22]
    model = arpa(
        ["-1 </s>", "-99 <s>", "-1 [who] 0", *(f"-1 {word} 0" for word in before)],
        ["-0.5 [who] </s>", *(f"-0.{10 + n} {word} [who] 0" for n, word in enumerate(before))],
        [f"-0.1 {word} [who] </s>" for word in before],
    )
    graph = fill(spelled(model, "who"), who=["zed"])
    assert len(graph.slots.host.calls) <= MOST_HISTORIES
    assert probability(graph, "a zed") == 10 ** -(1 + 0.10 + 0.1)
    assert probability(graph, "t zed") == 10 ** -(1 + 0.29 + 0.5)


def test_new_words_come_from_the_lexicon_that_the_graph_was_compiled_with(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my.dict").write_text("call K AO L\nzorb Z AO R B\n")
    grammar = phrase_list(["call [who]"], slots=["who"])
    compile_graph(grammar, lexicon="my.dict").save("files.graph")
    compile_graph(grammar, lexicon=graphc.load_lexicon("my.dict")).save("object.graph")
    monkeypatch.chdir(tmp_path.parent)
    assert "zorb" in fill(tmp_path / "files.graph", who=["zorb"]).words
    with pytest.raises(GraphcError, match="alice"):
        fill(tmp_path / "files.graph", who=["alice"])
    with pytest.raises(GraphcError, match="in no file"):
        fill(tmp_path / "object.graph", who=["zorb"])
    (tmp_path / "my.dict").unlink()
    with pytest.raises(GraphcError, match="no longer there"):
        fill(tmp_path / "files.graph", who=["zorb"])
    assert (
        "blip"
        in fill(
            tmp_path / "files.graph", who=["blip"], lexicon=Lexicon.from_dict({"blip": ["B L IH P"]})
        ).words
    )


def test_columns_keep_their_names_for_a_phone_set(tmp_path):
    options = {"phones": ["A", "B", "C"], "context": "triphone", "topology": 1}
    (tmp_path / "dict").write_text("x A B\ny C\nz B A C\n")
    options["lexicon"], text = tmp_path / "dict", "public <s> = x <a> x;"
    compile_graph(parse_grammar(text, slots=["a"]), **options).save(tmp_path / "graph")
    filled = fill(fill(tmp_path / "graph", a=["y"]), a=["z"])
    whole = compile_graph(parse_grammar(text, slots={"a": ["z"]}), **options)
    random = np.random.default_rng(0)
    columns = {name: random.normal(size=12) for name in filled.pdf_names()}
    found, expected = (
        Recognizer(graph).decode_scores(np.column_stack([columns[name] for name in graph.pdf_names()]))
        for graph in (filled, whole)
    )
    assert (found.text, found.cost) == ("x z x", pytest.approx(expected.cost))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda host: fill(host, whom=["al"]), "no slot whom; it has who"),
        (lambda host: fill(host, ["al"]), "which slot"),
        (lambda host: fill(host, who=5), "not int"),
        (lambda host: fill(host, who="al"), "put phrases in a list"),
        (lambda host: fill(host, who={"al": -1}), "from 0 up"),
        (lambda host: fill(host, who={"al": math.nan}), "finite weight"),
        (lambda host: fill(host, who=phrase_list(["[x]"], slots=["x"])), "open slots of its own"),
        (lambda host: fill(compile_graph(phrase_list("al"), tokens=LETTERS), who=["al"]), "has no slots"),
        (
            lambda host: spelled("public <s> = <contact>; <contact> = a;", "contacts"),
            "did you mean <contact>",
        ),
        (lambda host: spelled(CLASS_MODEL, "what"), r"no word \[what\].*it has \[WHO\]"),
        (lambda host: spelled("import <user.*>; public <s> = <a> <b>;", "a"), "<b> is not defined.*in user"),
        (lambda host: spelled("call [who]"), "give --slot who"),
        (lambda host: spelled("public <s> = call <who>;"), "give --slot who"),
        (lambda host: fill(phrase_list("al"), who=["al"]), "not Grammar.*compile it first"),
    ],
)
def test_slips_are_named(call, message):
    with pytest.raises(GraphcError, match=message):
        call(spelled("call [who]", "who"))


def test_a_class_word_is_a_slot_unless_it_is_a_noise_or_can_be_said(caplog):
    assert decoded(fill(spelled(CLASS_MODEL), WHO=["bo"]), "call bo").text == "call bo"
    assert "--slot, for lack of a pronunciation: [WHO]" in caplog.text
    assert not spelled(CLASS_MODEL.replace("WHO", "vocalized-noise")).slots
    lexicon = Lexicon.from_dict({"[WHO]": "h u"})
    assert not compile_graph(parse_grammar(CLASS_MODEL), tokens=LETTERS, lexicon=lexicon).slots


def test_an_empty_slot_is_never_passed_over_in_silence(root, caplog):
    phrases = ["the [device]", "stop"]
    graphc.Spotter(phrases, slots=["device"])
    graphc.draw(phrase_list(phrases, slots=["device"]), stage="LG", tokens=LETTERS, blank="_")
    graphc.StackRecognizer(phrase_list(phrases, slots=["device"]), tokens=LETTERS, blank="_")
    assert [message[:24] for message in caplog.messages] == ["the slot device is empty"] * 3
    assert (
        graphc.Spotter(phrases, slots={"device": ["fan"]}).spot(root / "examples/fan.wav").text == "the fan"
    )


def test_recordings_with_rejection_garbage_and_drawings(home, root, tmp_path):
    fan, light = root / "examples/fan.wav", root / "examples/kitchen-light.wav"
    graph = fill(home, device=["fan", "garage door"])
    whole = compile_graph(parse_grammar(HOME, slots={"device": ["fan", "garage door"]}))
    found, expected = (Recognizer(each, reject=True, phone_times=True).decode(fan) for each in (graph, whole))
    assert [word.phones for word in found.words] == [word.phones for word in expected.words]
    assert (found.text, found.cost) == ("switch off the fan", pytest.approx(expected.cost, abs=0.1))
    assert Recognizer(graph, reject=True).decode(root / "examples/temperature.wav").status == "no_match"

    fill(graph, device=["fan", "[unk]"]).save(tmp_path / "graph")
    result = Recognizer(tmp_path / "graph").decode(light)
    assert (result.text, len(result.garbage)) == ("turn on the", 1)
    assert not fill(tmp_path / "graph", device=["fan"]).has_garbage

    graphc.export_graph(graph, tmp_path)
    assert "garage" in (tmp_path / "words.txt").read_text().split()
    for stage in ("G", "HCLG"):
        graphc.draw(graph, tmp_path / "picture.dot", stage=stage, sentence="switch off the fan")
        assert "fan" in (tmp_path / "picture.dot").read_text()


def test_the_command_line(run_graphc, root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("home.gram").write_text(HOME)
    Path("devices").write_text("fan\nlamp\n")
    fan, filling = root / "examples/fan.wav", ("--slot", "device=devices")
    assert run_graphc("compile", "home.gram", "--slot", "device", "-o", "open.graph")[0] == 0
    assert "slot device is empty" in run_graphc("decode", "open.graph", fan)[2]
    assert run_graphc("compile", "open.graph", *filling, "-o", "full.graph")[0] == 0
    for source in (["full.graph"], ["open.graph", *filling], ["home.gram", *filling, "--search", "stack"]):
        assert "switch off the fan" in run_graphc("decode", *source, fan)[1]
    assert run_graphc("match", "home.gram", *filling, "turn on the lamp")[0] == 0
    assert run_graphc("check", "home.gram", "--slot", "device")[0] == 0
    assert "would replace it" in run_graphc("compile", "home.gram", *filling, "-o", "devices")[2]
