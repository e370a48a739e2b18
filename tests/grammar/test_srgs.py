"""SRGS in both forms, against brute force, against the equivalent JSGF, and as people get it wrong."""

import itertools
import math
import random

import pytest

from graphc import GraphcError, all_sentences, check, load_grammar, match, parse_grammar

HEADER = "#ABNF 1.0 UTF-8;\nlanguage en-US;\nroot $main;\n"
OPENING = '<grammar xmlns="http://www.w3.org/2001/06/grammar" xml:lang="en-US" version="1.0" root="main">'
LONGEST = 4


def abnf(body, rest=""):
    return f"{HEADER}$main = {body};\n{rest}"


def xml(body, rest="", doctype=""):
    return f'<?xml version="1.0"?>{doctype}\n{OPENING}\n<rule id="main">\n{body}</rule>{rest}</grammar>'


def sentences(text, **options):
    return list(all_sentences(parse_grammar(text, **options)))


def best(pairs):
    found = {}
    for words, probability in pairs:
        if len(words) <= LONGEST and probability > found.get(words, 0):
            found[words] = probability
    return found


def followed(first, second):
    return best((a + b, p * q) for a, p in first.items() for b, q in second.items())


def random_expansion(rng, depth):
    """As ABNF, as XML, and as the probability of each short sentence."""
    kind = rng.choice(["series", "choice", "repeat"]) if depth else rng.choice(["a", "b", "a", "b", "NULL"])
    if kind == "NULL":
        return "$NULL", '<ruleref special="NULL"/>', {(): 1.0}
    if not depth:
        return kind, f" {kind} ", {(kind,): 1.0}
    (a, x, first), (b, y, second) = (random_expansion(rng, rng.randrange(depth)) for _ in range(2))
    if kind == "series":
        return f"({a} {b})", f"<item>{x}{y}</item>", followed(first, second)
    if kind == "choice":
        w = rng.choice([0, 0.5, 3])
        shares = [
            (s, p * share / (w + 1)) for said, share in ((first, w), (second, 1)) for s, p in said.items()
        ]
        return (
            f"(/{w}/ {a} | {b})",
            f'<one-of><item weight="{w}">{x}</item><item>{y}</item></one-of>',
            best(shares),
        )
    least, again = rng.randrange(3), rng.choice([0, 0.2, 0.9])
    most = rng.choice([least, least + 1, least + 2, None])
    pairs, so_far = [], {(): 1.0}
    for count in range(least + LONGEST + 1 if most is None else most + 1):
        if count >= least:
            share = again ** (count - least) * (1 if count == most else 1 - again)
            pairs += [(words, p * share) for words, p in so_far.items()]
        so_far = followed(so_far, first)
    times = f"{least}-{'' if most is None else most}"
    return (
        f"({a}) <{times} /{again}/>",
        f'<item repeat="{times}" repeat-prob="{again}">{x}</item>',
        best(pairs),
    )


def test_probabilities_are_those_of_brute_force():
    for seed in range(80):
        as_abnf, as_xml, expected = random_expansion(random.Random(seed), 3)
        for grammar in parse_grammar(abnf(as_abnf)), parse_grammar(xml(as_xml)):
            for words in (each for n in range(LONGEST + 1) for each in itertools.product("ab", repeat=n)):
                wanted, found = pytest.approx(expected.get(words, 0), rel=1e-4), match(grammar, words)
                assert math.exp(-grammar.acceptor.cost(words)) == wanted, as_abnf
                assert (found.probability if found else 0) == wanted, as_abnf


def test_both_forms_match_as_the_equivalent_jsgf_does():
    jsgf = parse_grammar(
        'public <main> = <GARBAGE> [please] (/3/ go | /1/ "head off") {verb} <far>+ {how} now* | <VOID> x;'
        "<far> = up | far <far>;"
    )
    in_abnf = abnf(
        '$GARBAGE [please] (/3/ go | "head  off"!en-GB) {verb} $far <1-> {!{how}!} now<0-> | $VOID x',
        "/** doc */ private $far = up | far $far; // end",
    )
    in_xml = xml(
        """<example>go up</example><one-of><item><ruleref special="GARBAGE"/><item repeat="0-1">please</item>
        <one-of><item weight="3.">go</item><item xml:lang="en-GB"><token> head
        off</token></item></one-of><tag>verb</tag><item repeat="1-"><ruleref uri="#far"/></item>
        <tag><![CDATA[how]]></tag><item repeat="0-">n&#111;<!-- c -->w</item></item>
        <item><ruleref special="VOID"/>x</item></one-of>""",
        '<rule id="far"><one-of><item>up</item><item>far <ruleref uri="#far"/></item></one-of></rule>',
    )
    for text in in_abnf, in_xml:
        for sentence in "go up", "um well please head off far up up now now":
            assert match(parse_grammar(text), sentence) == match(jsgf, sentence) is not None
        assert match(parse_grammar(text), "x") is None


def test_tags_are_text_and_cover_what_precedes_them():
    found = match(parse_grammar(xml('<tag>out={};</tag>new york<tag>out.a = 1 &lt; "2";</tag>')), "new york")
    assert [(tag.tag, tag.text) for tag in found.tags] == [("out={};", ""), ('out.a = 1 < "2";', "new york")]
    found = match(parse_grammar(abnf("a {!{ f({}); }!} ({b}) <2->")), "a")
    assert [tag.tag for tag in found.tags] == [" f({}); ", "b"]


def test_the_root_is_active_unless_rules_are_chosen():
    text = abnf("a", "public $second = b; $hidden = c;")
    assert sentences(text) == ["a"]
    assert sentences(text, rules=["$second", "main"]) == ["a", "b"]
    assert sentences(text.replace("root $main;", "")) == ["b"]
    with pytest.raises(GraphcError, match=r"<hidden> is not public; .* <main>, <second>"):
        sentences(text, rules=["hidden"])


def test_references_reach_local_files_of_either_form(tmp_path):
    (tmp_path / "my parts").mkdir()
    (other := tmp_path / "my parts/city.grxml").write_text(
        xml(
            "rome",
            '<rule id="back" scope="public"><ruleref uri="../a.gram#to"/></rule><rule id="own">x</rule>',
        )
    )
    body = f"$<my%20parts/city.grxml#back>~<application/srgs+xml> $<{other.as_uri()}>"
    (main := tmp_path / "a.gram").write_text(abnf(body, "public $to = to;"))
    assert list(all_sentences(main)) == ["to rome"]
    assert sentences(abnf("$<city.grxml>"), import_path=[other.parent]) == ["rome"]
    assert sentences(abnf("$<city.grxml>", "base <my parts/>;"), path=main) == ["rome"]
    with pytest.raises(GraphcError, match=r"a.gram:4:9: <own> is not public"):
        sentences(abnf("$<my parts/city.grxml#own>"), path=main)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-5"])
def test_encodings(tmp_path, encoding):
    declared = f'"1.0" encoding="{encoding.removesuffix("-sig")}"?'
    for text in abnf("привет").replace("UTF-8", encoding), "\n" + xml("привет").replace('"1.0"?', declared):
        (tmp_path / "g").write_bytes(text.replace("\n", "\r\n").encode(encoding))
        assert list(all_sentences(tmp_path / "g")) == ["привет"]


def test_declarations_change_no_sentence_and_a_lexicon_is_named_as_unread(caplog):
    declared = "mode voice; tag-format <semantics/1.0>; lexicon <a.pls>; meta 'a' is \"b;\"; {var c;};"
    assert sentences(abnf("a", declared)) == ["a"]
    doctype = '<!DOCTYPE grammar PUBLIC "-//W3C//DTD GRAMMAR 1.0//EN" "grammar.dtd" [<!ENTITY co "big co">]>'
    rest = '<meta name="a" content="b"/><metadata><a>b</a></metadata><lexicon uri="a.pls"/><tag>c</tag>'
    assert sentences(xml("call &co;", rest, doctype)) == ["call big co"]
    assert caplog.text.count("this lexicon is not read") == 2


def entities(*declarations):
    return f"<!DOCTYPE grammar [{''.join(f'<!ENTITY {each}>' for each in declarations)}]>"


LAUGHS = entities('e0 "ha"', *(f'e{n + 1} "{f"&e{n};" * 10}"' for n in range(12)))
FAULTS = [
    (abnf("a*"), "4:10: .*write <0->"),
    (abnf("a | | b"), "4:13: .*empty"),
    (abnf("(a b"), r"4:9: .*'\(' is never closed"),
    (abnf("a /2/ b"), "4:11: .*can only start"),
    (abnf("/x/ a | b"), "4:9: .*weight 'x'"),
    (abnf("a <3-2>"), "4:11: .*from 3 down to 2"),
    (abnf("a <1- /1.5/>"), "4:11: .*from 0 to 1"),
    (abnf("a <1- /1/>"), "4:11: .*never ends"),
    (abnf("a <0-99999999>"), "4:11: .*limit of 1,000"),
    (abnf("a <999> <999> <999>"), "4:23: .*limit of 1,000,000"),
    (abnf("(" * 2000), "nested deeper"),
    (abnf("$mian"), "4:9: <mian> is not defined; did you mean <main>"),
    (abnf("a", "$main = b;"), "5:1: <main> is already defined on line 4"),
    (abnf("a", "$GARBAGE = b;"), "5:1: GARBAGE is built in"),
    (abnf("a", "mode dtmf;"), "5:6: .*telephone keys"),
    (abnf("a $main b | c"), "4:11: embedded recursion"),
    (abnf("$<https://example.invalid/a.gram>"), "4:9: .*nothing is fetched; save it here"),
    (abnf("$<file://example.invalid/a.gram>"), "4:9: .*nothing is fetched"),
    (abnf("$<a.gram>", "base <https://example.invalid/>;"), "4:9: .*remove this grammar's base"),
    (HEADER + "$main = a", "4:1: .*expected ';'"),
    (HEADER + "$other = a;", "3:6: <main> is not defined"),
    (xml('é <ruleref uri="builtin:grammar/digits"/>'), "4:3: .*write a rule for it"),
    (xml('<ruleref uri="main"/>'), "4:1: there is no file main .*write #main"),
    (xml("<item>a"), "4:10: .*<item> of line 4 is still open"),
    (xml("a & b"), "4:4: .*&amp;"),
    (xml('<item repeats="2">a</item>'), "4:1: <item> has no attribute repeats"),
    (xml("<oneof/>"), "4:1: <oneof> cannot stand in a rule"),
    (xml("<one-of> a <item>b</item></one-of>"), "4:10: .*must be an <item>"),
    (xml('<one-of><item weight="-1">b</item></one-of>'), "4:9: the weight '-1'"),
    (xml('a "b c'), "4:3: this quote"),
    (xml(""), "3:1: this rule is empty"),
    (xml("<item>" * 300), "nested deeper"),
    (xml("a").replace("root=", 'mode="dtmf" root='), "2:1: .*telephone keys"),
    (xml("&e12;", doctype=LAUGHS), "entities expand past the limit"),
    (xml(f'<item weight="{"&a;" * 2000}"/>', doctype=entities(f'a "{"1" * 2000}"')), "expand past the limit"),
    (xml("&a;", doctype=entities('a "&b;"', 'b "&a;"')), "&b; is not declared"),
    (xml("&a;", doctype=entities('a SYSTEM "words.txt"')), "never loaded"),
    (xml("&a;", doctype='<!DOCTYPE grammar SYSTEM "grammar.dtd">'), "4:1: .*&a; is not declared"),
    ("<?xml version='1.0'?>\n<vxml/>", "2:1: .*not an SRGS grammar"),
]


@pytest.mark.parametrize(("text", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_fault_is_named_with_its_place(text, message):
    with pytest.raises(GraphcError, match=message):
        parse_grammar(text)


def test_check_lists_every_fault_and_places_unknown_words(tmp_path):
    (path := tmp_path / "g").write_text(abnf("$b $c", "$b = a+;\n$c = (;\n"))
    assert [problem.where.line for problem in check(path)] == [5, 6]
    path.write_text(xml("call\n  a zorblat"))
    (place,) = load_grammar(path).locations["zorblat"]
    assert (place.line, place.column) == (5, 5)
