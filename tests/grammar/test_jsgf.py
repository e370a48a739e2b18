import math

import numpy as np
import pytest

from decoder.graph.tags import Tag
from decoder.support.errors import GraphcError
from graphc import all_sentences, check, generate, load_grammar, match, parse_grammar


def sentences(text, **options):
    return set(all_sentences(parse_grammar(text, **options)))


def probability(grammar, sentence):
    """Through the acceptor, which must agree with the tagger."""
    found = match(grammar, sentence)
    through_acceptor = math.exp(-grammar.acceptor.cost(sentence.split()))
    assert through_acceptor == pytest.approx(found.probability if found else 0, rel=1e-4, abs=0)
    return through_acceptor


def tags(text, sentence):
    return [(tag.tag, tag.text) for tag in match(parse_grammar(text), sentence).tags]


@pytest.mark.parametrize(
    "preamble",
    [
        "",
        "#JSGF V1.0;\ngrammar a.b;",
        "#JSGF V1.0 UTF-8 en-US; grammar hyphen-ated;;",
        "\n #JSGFv1.0\n",
        "#JSGF 1.0 ISO8559-1;\\\ngrammar g;\\\n",
        "JSGF V1.0;\n",
        "# a comment\n/**/ /** doc; <x> = // */ // /* \n/ * mistyped */",
    ],
)
def test_lenient_preambles(preamble):
    assert sentences(preamble + "public <s> = a; // no line end") == {"a"}


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("a b | c", {"a b", "c"}),
        ("a (b | c) [d]", {"a b", "a c", "a b d", "a c d"}),
        ("public | import grammar", {"public", "import grammar"}),
        ("it's a.m. 3:30 x-ray and/or", {"it's a.m. 3:30 x-ray and/or"}),
        ("/20/save | /1/a//comment\n", {"save", "a"}),
        (r'"a \"b\" \\ ; //"', {r'a "b" \ ; //'}),
        ("“new york”", {"new york"}),
        ("a\n#1 |\n# b | c", {"a #1", "# b", "c"}),
        ("/0/ a | /1/ b", {"b"}),
        ("a | <NULL>", {"a", ""}),
        ("<NULL>", {""}),
        ("a | <VOID> b | c", {"a", "c"}),
        ("a [<VOID>] b <VOID>*", {"a b"}),
        ("<1+;=|/(é)> <S>; <1+;=|/(é)> = a; <S> = b", {"a b"}),
        ("<s> | x", {"x"}),
        ("<VOID> a <s> b | c", {"c"}),
    ],
)
def test_languages(body, expected):
    assert sentences(f"public <s> = {body};") == expected


@pytest.mark.parametrize(
    ("body", "accepted", "refused"),
    [
        ("hello | (one|two)+ miles", ["one two miles", "hello"], ["one hello"]),
        ("go | go and <s>", ["go", "go and go"], ["go and"]),
        ("<s> and go | go", ["go", "go and go and go"], ["and go"]),
        ("a b *", ["a", "a b b"], ["a b a b"]),
        ("[a]* (b* | c*)+ d", ["d", "a a c b d"], ["b a d"]),
        ("open door | close window", ["open door"], ["open window", "open"]),
        ("a <r> b | c <r> d; <r> = x [<r>]", ["a x x b", "c x d"], ["a x x d"]),
        ("a <r> b | c <r> d; <r> = [<r>] x", ["a x x b", "c x d"], ["a x x d"]),
        ("<t> a | x; <t> = <s> b | y", ["y a", "x b a", "y a b a"], ["x b", "y", "x a"]),
        ("a <s> {t} <none> | b; <none> = <NULL>", ["a a b"], ["a"]),
    ],
)
def test_loops_and_recursion(body, accepted, refused):
    grammar = parse_grammar(f"public <s> = {body};")
    assert all(probability(grammar, sentence) for sentence in accepted)
    assert not any(probability(grammar, sentence) for sentence in refused)


@pytest.mark.parametrize(
    ("body", "sentence", "expected"),
    [
        ("/6/ yes | /2/ no", "yes", 0.75),
        ("/ 1e1 / a | /8f/ b | /1,5/ c | /.5/ d", "b", 0.4),
        ("/1e308/ a | /1e308/ b", "a", 0.5),
        ("/5/ a", "a", 1),
        ("a [b]", "a", 0.5),
        ("a+", "a a a", 0.125),
        ("a*", "a", 0.25),
        ("/1/ a | /3/ a", "a", 0.75),
        ("stop | dial <d> <d> <d> <d> <d> <d>; <d> = 0|1|2|3|4|5|6|7|8|9", "stop", 0.5),
        ("(/1/ a | /2/ a b | /3/ b)+ c | (a | b)+ d", "a b b c", 1 / 2 * (2 / 6 / 2) * (3 / 6 / 2)),
        ("(/1/ a | /2/ a b | /3/ b)+ c | (a | b)+ d", "a b b d", 1 / 2 / 4**3),
    ],
)
def test_probabilities(body, sentence, expected):
    assert probability(parse_grammar(f"public <s> = {body};"), sentence) == pytest.approx(expected)


def test_costs_stay_where_they_are_written():
    graph = parse_grammar("public <s> = stop | dial <d> <d> <d>; <d> = 0|1|2|3;").acceptor
    assert graph.arc_cost[: graph.first_arc[1]] == pytest.approx([math.log(2)] * 2)


def test_acceptor_is_deterministic_and_minimal():
    graph = parse_grammar("public <s> = a x (c | d)+ | a y <r>; <r> = (c | d) [<r>];").acceptor
    assert (graph.num_states, graph.num_arcs) == (4, 7)


def test_tags_cover_their_words():
    found = match(parse_grammar("public <s> = (lamp|light) {dev} on {1};"), "lamp on")
    assert (found.rule, found.tags) == ("s", (Tag("dev", "lamp", 0, 1), Tag("1", "on", 1, 2)))


@pytest.mark.parametrize(
    ("body", "sentence", "expected"),
    [
        ("a | b c {t}", "b c", [("t", "c")]),
        ("(a {x} {y} b) {z}", "a b", [("x", "a"), ("y", "a"), ("z", "a b")]),
        (r'a { ;"// {\} \\ \= } {}', "a", [(r' ;"// {} \ \= ', "a"), ("", "a")]),
        ("[a] {t} [b {u}] c", "c", [("t", "")]),
        ("a* {t} b {u}+", "a a b b", [("t", "a a"), ("u", "b"), ("u", "b")]),
        ("/1/ a {rare} | /2/ a {usual}", "a", [("usual", "a")]),
        ("a {first} | a {second}", "a", [("first", "a")]),
        ("b | (a <s>) {t}", "a a b", [("t", "a b"), ("t", "a a b")]),
        ("b | (<s> a) {t}", "b a a", [("t", "b a"), ("t", "b a a")]),
    ],
)
def test_tags(body, sentence, expected):
    assert tags(f"public <s> = {body};", sentence) == expected


def test_match_prefers_exact_spelling_and_joins_quoted_words():
    grammar = parse_grammar('public <s> = US {country} | us {we} | to "New York" {city};')
    assert [match(grammar, word).tags[0].tag for word in ("US", "us")] == ["country", "we"]
    assert match(grammar, "To new  york!").tags == (Tag("city", "New York", 1, 2),)
    assert match(grammar, "to new") is None
    assert grammar.tagger.match(["to", "banana"]) is None


def test_choosing_rules():
    text = "grammar home; public <a> = x; public <b> = y | x; <c> = z;"
    assert sentences(text) == {"x", "y"}
    assert match(parse_grammar(text), "y").rule == "b"
    assert sentences(text, rules=["<home.a>"]) == {"x"}
    with pytest.raises(GraphcError, match="no rule <nope>; the public rules are <a>, <b>"):
        parse_grammar(text, rules=["nope"])
    with pytest.raises(GraphcError, match="<c> is not public"):
        parse_grammar(text, rules=["c"])


def test_words_know_where_they_are_written():
    places = parse_grammar("#JSGF V1.0;\npublic <s> = call (mum\n | zorblat | mum);").locations
    assert [(place.line, place.column) for place in places["mum"]] == [(2, 20), (3, 14)]
    assert places.get("absent") is None


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("public <s> = say /6/ yes;", 18, "weight can only start an alternative"),
        ("public <s> = /1/ a | b;", 14, "weight all or none"),
        ("public <s> = /-1/ a | /2/ b;", 14, "not a finite number"),
        ("public <s> = /NaN/ a | /2/ b;", 14, "not a finite number"),
        ("public <s> = /0/ a | /0/ b;", 14, "must be positive"),
        ("public <s> = /2 a | /1/ b;", 14, "weight is not closed"),
        ("public <s> = ;", 14, "rule is empty"),
        ("public <s> = a | | b;", 18, "alternative is empty"),
        ("public <s> = a | ;", 18, "alternative is empty"),
        ("public <s> = a [ ];", 18, "brackets are empty"),
        ("public <s> = (a | b;", 14, "never closed"),
        ("public <s> = (a];", 16, "cannot close"),
        ("public <s> = a);", 15, "closes nothing"),
        ("public <s> = * a;", 14, "must follow"),
        ("public <s> = {t} a;", 14, "must follow"),
        ("public <s> = a {t;", 16, "tag is never closed"),
        ('public <s> = "a;', 14, "quote is not closed"),
        ('public <s> = "";', 14, "quotes are empty"),
        ("public <s> = a; /* b", 17, "comment is never closed"),
        ("public <s> = a", 14, "expected ';'"),
        ("public <s> = a <t> = b;", 14, "expected ';'"),
        ("grammar g public <s> = a;", 9, "expected ';'"),
        ("public <s> a;", 8, "expected '='"),
        ("public s = a; #\n<t> = b;", 8, "expected a rule"),
        ("public <s> = <a b>;", 14, "cannot be empty or hold spaces"),
        ("private <s> = a;", 1, "only 'public'"),
        ("public <s> = a; <s> = b;", 17, "already defined on line 1"),
        ("public <g.s> = a;", 8, "simple name"),
        ("public <s> = a; <NULL> = b;", 17, "cannot be redefined"),
        ("import <rule>; public <s> = a;", 1, "an import is written"),
        ("grammar a; grammar b; public <s> = a;", 12, "own file"),
        ("public <s> = <Name>; <name> = a;", 14, "<Name> is not defined; did you mean <name>"),
        ("<s> = a;", 0, "no public rule"),
        ("public <s> = <VOID>;", 8, "<s> accepts no sentence"),
        ("public <s> = a <s>;", 8, "<s> accepts no sentence"),
        ("public <s> = a <t> b | c; <t> = <s>;", 16, "embedded recursion in <s> -> <t> -> <s>"),
        ("public <s> = a <s>* | c;", 16, "embedded recursion"),
        ("public <s> = <s> a | b <s> | c;", 14, "embedded recursion"),
    ],
)
def test_errors_give_place_and_cause(text, column, cause):
    with pytest.raises(GraphcError, match=cause) as caught:
        parse_grammar(text)
    assert caught.value.where.column == column


def test_check_reports_each_problem_once(tmp_path):
    lines = ["public <a> = (x;", "<b> = <a> y", "<c> = <b> <nope> <nope>;", "public <d> = l <d> r | <c>;"]
    (tmp_path / "g.gram").write_text("\n".join(lines))
    problems = check(tmp_path / "g.gram")
    assert [problem.where.line for problem in problems] == [1, 2, 3, 4]
    with pytest.raises(GraphcError, match=r"never closed .and 3 more"):
        load_grammar(tmp_path / "g.gram")


def test_endless_recursion_is_warned_of(caplog):
    assert sentences("public <s> = a | <r>; <r> = b <r>;") == {"a"}
    assert "<r> can never be spoken" in caplog.text


def test_unrolling():
    text = "public <s> = a <t> b | c; <t> = <s>;"
    assert sentences(text, unroll=0) == {"c"}
    assert sentences(text, unroll=2) == {"c", "a c b", "a a c b b"}
    assert match(parse_grammar(text, unroll=1), "a a c b b") is None


@pytest.mark.parametrize(
    ("header", "word", "encoding"),
    [
        ("#JSGF V1.0 ISO8859-5;", "свет", "iso8859-5"),
        ("#JSGF V1.0 ISO8859-5;", "свет", "utf-8"),
        ("#JSGF V1.0 UTF-8;", "café", "cp1252"),
        ("#JSGF V1.0;", "café", "utf-16"),
        ("#JSGF V1.0;", "café", "utf-8-sig"),
    ],
)
def test_encodings(tmp_path, header, word, encoding):
    (tmp_path / "g.gram").write_bytes(f"{header}\r\npublic <s> = {word};\r\n".encode(encoding))
    assert list(all_sentences(load_grammar(tmp_path / "g.gram"))) == [word]


def test_many_optional_words_stay_small():
    grammar = parse_grammar(f"public <s> = {' '.join(f'[w{i}]' for i in range(200))} stop;")
    assert grammar.acceptor.num_arcs < 500
    assert probability(grammar, "w3 w77 w199 stop") == pytest.approx(0.5**200, rel=1e-4, abs=0)
    assert not probability(grammar, "w77 w3 stop")


def test_exponential_determinization_is_left_undone():
    grammar = parse_grammar(f"public <s> = (a|b)* a {'(a|b) ' * 40};")
    assert grammar.acceptor.num_arcs < 200
    assert probability(grammar, "b a" + " b" * 40)
    assert not probability(grammar, "a b" + " b" * 40)


def test_a_hundred_thousand_alternatives():
    grammar = parse_grammar(f"public <s> = {'|'.join(f'w{i}' for i in range(100_000))};")
    assert probability(grammar, "w99999") == pytest.approx(1e-5)


def test_a_long_tagged_list():
    entries = "|".join(f"([mr] f{i % 50} s{i}) {{{i}}}" for i in range(2000))
    grammar = parse_grammar(f"public <s> = call ({entries} | [<NULL>] {{nobody}});")
    found = [match(grammar, text).tags[0].tag for text in ("call mr f7 s1957", "call f0 s0", "call")]
    assert found == ["1957", "0", "nobody"]


def test_depth_does_not_exhaust_the_stack():
    assert match(parse_grammar(f"public <s> = {'(a ' * 1000}{')' * 1000};"), "a " * 1000)
    chain = "".join(f"<r{i}> = a <r{i + 1}>;" for i in range(3000))
    assert match(parse_grammar(f"public {chain} <r3000> = b;"), "a " * 3000 + "b")


def test_limits_name_the_rule(monkeypatch):
    with pytest.raises(GraphcError, match="in <s>: brackets are nested deeper"):
        parse_grammar(f"public <s> = {'(' * 1001}a{')' * 1001};")
    with pytest.raises(GraphcError, match="<s> repeats so many optional items"):
        parse_grammar(f"public <s> = ({' '.join(f'[w{i}]' for i in range(2000))})*;")
    monkeypatch.setattr("graphc.grammar.jsgf.expand.MAX_ARCS", 10_000)
    doubling = "".join(f"<r{i}> = <r{i + 1}> <r{i + 1}>;" for i in range(60))
    with pytest.raises(GraphcError, match=r"<r0> expands past the limit .* copies of <r60>"):
        parse_grammar(f"public {doubling} <r60> = a | b | c;")


def test_generate_follows_the_probabilities():
    grammar = parse_grammar("public <s> = a b | a c | a d | e;")
    drawn = generate(grammar, 2000, seed=1)
    assert drawn == generate(grammar, 2000, seed=1) != generate(grammar, 2000, seed=2)
    assert np.unique(drawn, return_counts=True)[1] == pytest.approx([500] * 4, rel=0.15)


def test_generate_leaves_a_nearly_endless_loop():
    grammar = parse_grammar("public <s> = /1e12/ a <s> | /1/ b;")
    assert generate(grammar, 1, seed=0)[0].endswith("a b")
    with pytest.raises(GraphcError, match="infinitely many"):
        all_sentences(grammar)


def test_all_sentences_is_lazy():
    assert next(all_sentences(parse_grammar(f"public <s> = {'(a|b) ' * 60};"))) == " ".join("a" * 60)
