"""Grammars and lexicons that trip other compilers, taken all the way to HCLG."""

import itertools
import math
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from walks import readings, scores_for

from decoder.acoustic.load import default_dictionary_path
from decoder.graph.graph import load_graph
from decoder.recognition.recognizer import Recognizer
from decoder.support.errors import GraphcError
from graphc import parse_grammar, word_loop
from graphc.compile import compile_graph

ROOT = Path(__file__).parents[1]
LETTERS = ["_", "|", *"abcdefghijklmnopqrstuvwxyz0123456789"]


def jsgf(rules):
    return parse_grammar(f"#JSGF V1.0;\n{rules}")


def spelled(grammar, **options):
    """In letters with CTC, where nothing but the grammar has a cost."""
    return compile_graph(grammar, tokens=LETTERS, lm_weight=1, **options)


def frames(sentence):
    return [token for letter in sentence.replace(" ", "|") for token in (LETTERS.index(letter), 0)]


def probability(graph, sentence):
    return math.exp(-readings(graph, frames(sentence)).get(sentence, math.inf))


def decoded(graph, sentence):
    return Recognizer(graph).decode_scores(scores_for(frames(sentence), len(LETTERS)))


@pytest.mark.parametrize(
    ("rules", "accepted", "refused"),
    [
        ("public <s> = hello | (one|two)+ miles;", ["hello", "one two miles"], ["one hello", "miles"]),
        ("public <r> = go | go and <r>;", ["go", "go and go"], ["go and"]),
        ("public <r> = go | <r> and go;", ["go", "go and go"], ["and go"]),
        (
            f"public <s> = {' '.join(f'[w{n}]' for n in range(200))} stop;",
            ["stop", "w0 w7 w199 stop"],
            ["w7 w0 stop", "w7 w7 stop", "w7"],
        ),
        ("public <s> = open door | close window;", ["open door"], ["open window"]),
        ("public <s> = ([a] [b])* c;", ["c", "b a b c"], ["a"]),
    ],
    ids=["alternatives", "right recursion", "left recursion", "200 optionals", "no mixing", "empty loop"],
)
def test_languages(rules, accepted, refused):
    graph = spelled(jsgf(rules))
    assert [sentence for sentence in accepted + refused if probability(graph, sentence)] == accepted


def test_a_mix_of_phrases_decodes_to_a_whole_one():
    result = decoded(spelled(jsgf("public <s> = open door | close window;")), "open window")
    assert result.text in ("open door", "close window")


def test_tags_weights_and_rules_survive_saving(tmp_path):
    rules = "grammar home; public <s> = (lamp|light) {dev} on {1}; public <answer> = /6/ yes | /2/ no;"
    spelled(jsgf(rules)).save(tmp_path / "both")
    graph = load_graph(tmp_path / "both")
    result = decoded(graph, "lamp on")
    assert [(tag.tag, tag.text) for tag in result.tags] == [("dev", "lamp"), ("1", "on")]
    assert (result.rule, decoded(graph, "no").rule) == ("s", "answer")

    (tmp_path / "x.gram").write_text(f"#JSGF V1.0;\n{rules}")
    spelled(tmp_path / "x.gram", rules="answer").save(tmp_path / "one")
    found = [probability(load_graph(tmp_path / "one"), sentence) for sentence in ("yes", "no", "lamp on")]
    assert found == pytest.approx([0.75, 0.25, 0], abs=0.001)
    with pytest.raises(GraphcError, match=r"nope.*(answer.*\bs\b|\bs\b.*answer)"):
        spelled(tmp_path / "x.gram", rules="nope")


def test_a_misplaced_weight_has_its_line_and_column(tmp_path):
    (tmp_path / "x.gram").write_text("#JSGF V1.0;\npublic <s> = say /6/ yes;")
    with pytest.raises(GraphcError, match=r"x\.gram:2:18"):
        compile_graph(tmp_path / "x.gram")


def test_unknown_words_are_one_error():
    with pytest.raises(
        GraphcError, match=r"(?s)zorblat \(<string>:2\).*quux \(<string>:3\)|quux.*:3.*zorblat.*:2"
    ):
        compile_graph(jsgf("public <s> = call (mum | zorblat |\n quux);"))


def test_a_short_sentence_keeps_its_share_beside_a_million_long_ones():
    graph = spelled(jsgf(f"public <s> = stop | dial {'<d> ' * 6}; <d> = {' | '.join('0123456789')};"))
    assert probability(graph, "stop") == pytest.approx(0.5, rel=0.002)
    assert probability(graph, "dial 1 2 3 4 5 6") == pytest.approx(0.5e-6, rel=0.01)
    assert graph.num_states < 1000


def test_an_ambiguous_weighted_grammar_has_the_costs_of_its_best_parses():
    def best_parse(words):
        pieces = [(["a"], 1 / 6), (["a", "b"], 2 / 6), (["b"], 3 / 6)]
        rests = [
            p / 2 * best_parse(words[len(start) :]) for start, p in pieces if words[: len(start)] == start
        ]
        return max(rests, default=1)

    graph = spelled(jsgf("public <s> = (/1/ a | /2/ a b | /3/ b)+ c | (a | b)+ d;"))
    for words in (list(words) for n in (1, 2, 3, 5) for words in itertools.product("ab", repeat=n)):
        assert probability(graph, " ".join([*words, "c"])) == pytest.approx(best_parse(words) / 2, rel=0.01)
        assert probability(graph, " ".join([*words, "d"])) == pytest.approx(0.25 ** len(words) / 2, rel=0.01)


def test_a_grammar_whose_determinization_is_exponential_stays_small():
    graph = spelled(jsgf(f"public <s> = (a | b)* a {'(a | b) ' * 30};"))
    assert graph.num_states < 5000
    assert probability(graph, "b a" + " b" * 30)
    assert not probability(graph, "a b" + " b" * 30)


def test_runaway_context_is_stopped(monkeypatch):
    monkeypatch.setattr("graphc.context.expand.SPARE_ARCS", 0)
    words = re.findall(r"^([a-z]+) ", default_dictionary_path().read_text(), re.MULTILINE)[::50]
    optional, stages = jsgf(f"public <s> = [{'] ['.join(words)}];"), []
    with pytest.raises(GraphcError, match="long runs of optional words"):
        compile_graph(optional, report=stages.append)
    assert [stage.name for stage in stages] == ["G"]
    monkeypatch.setattr("graphc.compile.refuse_runaway", lambda *_: None)
    with pytest.raises(GraphcError, match="long runs of optional words"):
        compile_graph(optional)
    assert compile_graph(jsgf(f"public <s> = {' '.join(words)};")).num_states


def test_a_hundred_thousand_alternatives():
    names = [f"a{first} b{(first * 7 + last) % 1000}" for first in range(1000) for last in range(100)]
    graph = spelled(jsgf(f"public <s> = {' | '.join(names)};"))
    assert probability(graph, "a10 b75") == pytest.approx(1e-5, rel=0.01)
    assert not probability(graph, "a10 b69")


@pytest.fixture
def with_lexicon(tmp_path):
    def sentences(text, grammar, phones, **options):
        """What the phones can be read as, with English monophones."""
        (tmp_path / "my.dict").write_text(text)
        graph = compile_graph(grammar, lexicon=tmp_path / "my.dict", context="monophone", **options)
        pdf = {(graph.phones[phone], state): pdf for phone, _, state, pdf in graph.labels[1:].tolist()}
        return set(readings(graph, [pdf[phone, state] for phone in phones.split() for state in range(3)]))

    return sentences


def test_homophones_and_prefixes_all_stay_reachable(with_lexicon):
    text, loop = "to T UW\ntwo T UW\ntool T UW L\nel L\n", word_loop(["to", "two", "tool", "el"])
    assert with_lexicon(text, loop, "T UW L") == {"to el", "two el", "tool"}


@pytest.mark.parametrize("silence", ["optional", "looped"])
def test_a_word_may_sound_like_silence(with_lexicon, silence):
    grammar = jsgf("public <s> = (pause | go)+;")
    assert with_lexicon("pause SIL\ngo G OW\n", grammar, "SIL G OW", silence=silence) == {"go", "pause go"}


@pytest.mark.parametrize(
    "text",
    ["cat 0.9 0.1 1.0 1.0 K AE T\ndog D AO G\n", ";;; a header\nCAT  K AE1 T # a note\nDOG  D AO1 G\n"],
    ids=["mfa", "cmudict"],
)
def test_dictionary_formats(with_lexicon, text):
    assert with_lexicon(text, word_loop(["cat", "dog"]), "K AE T SIL D AO G") == {"cat dog"}


ARPA = """\\data\\
ngram 1={pad}3
ngram 2={bigrams}
ngram 3=0

\\1-grams:
-99 <s> -0.3
-0.5 a -0.2
-0.5 </s>

\\2-grams:
-0.1 <s> a
{extra}
\\3-grams:

\\end\\
"""


def test_arpa_oddities_give_the_same_graph():
    graph = spelled(parse_grammar(ARPA.format(pad="", bigrams=1, extra="")))
    assert math.log10(probability(graph, "a")) == pytest.approx(-0.8, abs=0.001)
    odd = spelled(parse_grammar(ARPA.format(pad=" ", bigrams=2, extra="-0.4 <s> <s>\n")))
    assert (odd.states.tobytes(), odd.arcs.tobytes()) == (graph.states.tobytes(), graph.arcs.tobytes())


def test_the_same_input_gives_the_same_bytes_in_any_process(tmp_path):
    script = """if True:
        import sys
        from graphc.compile import compile_graph
        english = {"lexicon": ["en-us", "lexicons/networks.dict"], "silence": "optional"}
        own = {"phones": "examples/phones.txt", "topology": "examples/topology.toml", "context": "triphone"}
        for name, options in [("english", english), ("own", own), ("ctc", {"tokens": sys.argv[2:]})]:
            compile_graph("grammars/commands.gram", **options).save(f"{sys.argv[1]}/{name}")
    """
    for seed in "12":
        command = [sys.executable, "-c", script, tmp_path / seed, *LETTERS]
        subprocess.run(command, cwd=ROOT, env=os.environ | {"PYTHONHASHSEED": seed}, check=True)
    for name in ("english", "own", "ctc"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "2" / name).read_bytes()


def test_a_short_grammar_that_would_eat_the_machine_is_refused():
    text = "grammar huge; public <s> = " + "<a> " * 20 + "; <a> = " + "<b> " * 50 + "; <b> = " + "<c> " * 50
    grammar = parse_grammar(text + "; <c> = " + "internationalization " * 7 + ";")
    with pytest.raises(GraphcError, match=r"expanding <s> of huge gives [\d,]+ phones"):
        compile_graph(grammar)
