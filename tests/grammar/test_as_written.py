"""Grammars as people write them: with numbers, with garbage, and in each format, through every verb."""

import json

import numpy as np
import pytest
import soundfile

from graphc import (
    GraphcError,
    Lexicon,
    Recognizer,
    StackRecognizer,
    all_sentences,
    compile_graph,
    match,
    parse_grammar,
    phrase_list,
    word_loop,
)
from graphc.options import CompileOptions

HEAT = [f"set the temperature to {n} degrees" for n in (20, 21, 31)]
LETTERS = ["<blank>", "|", *"abcdefghijklmnopqrstuvwxyz'"]
PIECES = ["<blk>", "▁", "▁t", "wen", "ty", "▁one", "▁go", *"abcdefghijklmnopqrstuvwxyz"]
FAN = {
    "fan.abnf": "#ABNF 1.0 UTF-8;\nlanguage en-US;\nroot $main;\npublic $main = switch (on | off) the fan;\n",
    "fan.grxml": """<?xml version="1.0"?><grammar version="1.0" root="main"><rule id="main">
        switch <one-of><item>on</item><item>off</item></one-of> the fan</rule></grammar>""",
    "list.json": '["switch off the fan", "open the door"]',
    "fan.att": "0 1 switch\n1 2 on 0.7\n1 2 off 0.7\n2 3 the\n3 4 fan\n4\n",
    "fan.fst": None,
}


def heard(tokens, said):
    """The scores of a network that emits these tokens."""
    columns = [column for token in said for column in (tokens.index(token), 0)]
    return np.log(np.eye(len(tokens))[columns] * 0.99 + 0.01 / len(tokens))


def searches(grammar, **options):
    return Recognizer(compile_graph(grammar, **options), nbest=3), StackRecognizer(
        grammar, nbest=3, **options
    )


def test_a_number_is_heard_and_comes_back_as_one_written_word(root):
    audio = root / "examples/temperature.wav"
    spelled_out = Recognizer(compile_graph(phrase_list([HEAT[1].replace("21", "twenty one")]))).decode(audio)
    tagged = parse_grammar("public <heat> = set the temperature to (20 | 21 | 31) {to} degrees;")
    for recognizer in *searches(phrase_list(HEAT)), *searches(tagged):
        result = recognizer.decode(audio)
        assert [word.word for word in result.words] == HEAT[1].split()
        times = spelled_out.words[4].start, spelled_out.words[5].end
        assert (result.words[4].start, result.words[4].end) == pytest.approx(times, abs=0.04)
        assert {alternative.text for alternative in result.nbest} <= set(HEAT)
    assert [(tag.tag, tag.text) for tag in result.tags] == [("to", "21")]


def test_a_number_may_have_a_pause_in_it(root):
    samples, rate = soundfile.read(root / "examples/temperature.wav", dtype="int16")
    cut, hush = int(1.89 * rate), np.random.default_rng(0).normal(0, 8, rate // 2).astype(np.int16)
    for recognizer in searches(phrase_list(HEAT)):
        number = recognizer.decode(np.concatenate([samples[:cut], hush, samples[cut:]])).words[4]
        assert (number.word, number.start, number.end) == (
            "21",
            pytest.approx(1.44, abs=0.05),
            pytest.approx(2.64, abs=0.05),
        )


READINGS = {
    "go 101": ["go one hundred and one", "go one oh one"],
    "the 21st": ["the twenty first"],
    "at 7:30": ["at seven thirty", "at half past seven"],
    "pay $4.20": ["pay four dollars and twenty cents"],
    "pay $5 million": ["pay five million dollars"],
    "on May 3": ["on may third", "on may the third"],
    "up 50%": ["up fifty percent"],
    "to -5": ["to minus five"],
    "play R&B": ["play r and b"],
    "learn C++": ["learn c plus plus"],
    "this & that": ["this and that"],
    "add 1½ cups": ["add one and a half cups"],
    "add 2¾ cups": ["add two and three quarters cups"],
    "take 5²": ["take five squared"],
    "to 20 °C": ["to twenty degrees celsius", "to twenty degrees"],
    "wait 30min": ["wait thirty minutes"],
    "press *": ["press star"],
    "press #": ["press pound", "press hash"],
}


def test_letters_say_any_reading():
    for recognizer in searches(phrase_list(READINGS), tokens=LETTERS):
        for written, readings in READINGS.items():
            for reading in readings:
                assert recognizer.decode_scores(heard(LETTERS, reading.replace(" ", "|"))).text == written


def test_match_takes_a_number_as_written_or_as_said():
    grammar = phrase_list(READINGS)
    assert all(match(grammar, text) for written, said in READINGS.items() for text in (written, *said))
    assert match(grammar, "go one hundred") is None
    (tag,) = match(parse_grammar("public <a> = heat (20 | 21) {to};"), "Heat twenty one.").tags
    assert tag.text == "21"


def test_word_pieces_say_a_reading_and_digits_still_spell():
    tokens = [*PIECES, "1", "2", "0"]
    for recognizer in searches(phrase_list(["go 21", "go 20", "go"]), tokens=tokens):
        for said in ["▁go", "▁t", "wen", "ty", "▁one"], ["▁go", "▁", "2", "1"]:
            assert recognizer.decode_scores(heard(tokens, said)).text == "go 21"


def phones_of(word, lexicon, **options):
    chosen = CompileOptions(lexicon=lexicon, **options)
    return [
        " ".join(each.phones) for each in chosen.pronouncer(chosen.target()).of_grammar(phrase_list(word))[1]
    ]


def test_an_entry_of_the_lexicon_wins():
    numbers = {"twenty": "T W EH N T IY", "one": "W AH N"}
    assert phones_of("21", Lexicon.from_dict(numbers)) == ["T W EH N T IY W AH N"]
    assert phones_of("21", Lexicon.from_dict(numbers | {"21": "B L AE K"})) == ["B L AE K"]


def test_other_languages_get_no_english_readings():
    with pytest.raises(GraphcError, match="only in English"):
        phones_of("10", Lexicon.from_dict({"ten": "T EH N", "dom": "D AO M"}), g2p=True)
    with pytest.raises(GraphcError, match="only in English"):
        compile_graph(phrase_list(["stelle die temperatur auf 21 grad"]), tokens=[*LETTERS, *"äöüß"])


@pytest.mark.parametrize("word", ["trn", "c#", "zorblat9"])
def test_what_cannot_be_read_in_full_is_still_unknown(word):
    with pytest.raises(GraphcError, match=word):
        phones_of(word, "en-us")


def test_garbage_covers_any_typed_words():
    grammar = parse_grammar("public <a> = <GARBAGE> stop;")
    assert list(all_sentences(grammar)) == ["<GARBAGE> stop", "stop"]
    assert [bool(match(grammar, text)) for text in ("stop", "um could you stop", "stop it")] == [1, 1, 0]
    assert list(all_sentences(parse_grammar("public <a> = <GARBAGE>; <GARBAGE> = bins;"))) == ["bins"]
    for listed in parse_grammar("[unk]\ncall [UNK]."), parse_grammar('["[unk]", "call [unk]"]'):
        assert list(all_sentences(listed)) == ["<GARBAGE>", "call <GARBAGE>"]
        assert match(listed, "") is None


def test_garbage_covers_as_little_as_it_can():
    grammar = parse_grammar("public <other> = <GARBAGE>; public <stop> = <GARBAGE> [please {polite}] stop;")
    for sentence in "Please stop!", "um please stop":
        found = match(grammar, sentence)
        assert (found.rule, [tag.tag for tag in found.tags]) == ("stop", ["polite"])
    assert match(grammar, "hello").rule == "other"


def test_unk_is_garbage_in_a_loop_of_words():
    assert match(word_loop(["stop", "go", "[unk]"]), "go on and stop")


def test_a_json_list_is_a_phrase_list():
    text = '[\n "switch off the fan",\n "Caf\\u00e9, please!", "", "[unk]",\n]'
    for grammar in parse_grammar(text), phrase_list(text):
        assert list(all_sentences(grammar)) == ["<GARBAGE>", "Café please", "switch off the fan"]
        assert grammar.locations["fan"][0].line == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('["a",\n 7]', ":2:2: .*only phrases"),
        ("['a']", ":1:2: .*double quotes"),
        ('["a" "b"]', ":1:6: .*not valid JSON"),
        ('["a", "b"', "not valid JSON"),
        ('["a | b"]', ":1:5: .*cannot be part of a phrase"),
        ('["\\ud800"]', ":1:2: .*escape"),
        ("[]", "empty"),
    ],
)
def test_bad_json_is_refused_with_its_place(text, message):
    with pytest.raises(GraphcError, match=message):
        parse_grammar(text)


@pytest.mark.parametrize("name", FAN)
def test_every_verb_takes_every_format(name, tmp_path, root, run_graphc):
    said, audio, path = "switch off the fan", root / "examples/fan.wav", tmp_path / name
    if FAN[name]:
        path.write_text(FAN[name])
    else:
        pytest.importorskip("pynini").union(said, "open the door").write(str(path))
    assert json.loads(run_graphc("match", path, said)[1])["matched"]
    assert said in run_graphc("generate", path, "--all")[1]
    assert run_graphc("check", path)[0] == 0
    assert run_graphc("draw", path, "--stage", "G", "--sentence", said, "-o", tmp_path / "g.dot")[0] == 0
    assert run_graphc("compile", path, "-o", tmp_path / "fan.graph")[0] == 0
    assert said in run_graphc("decode", tmp_path / "fan.graph", audio)[1]
    assert said in run_graphc("decode", path, audio, "--search", "stack")[1]


def test_a_pynini_object_is_a_source(root):
    import graphc

    pynini = pytest.importorskip("pynini")
    fst = pynini.arcmap(pynini.union("switch off the fan", "open 2 doors"), map_type="to_log")
    for recognizer in searches(fst):
        assert recognizer.decode(root / "examples/fan.wav").text == "switch off the fan"
    assert graphc.check(fst) == []
    assert "doors" in graphc.draw(fst, stage="G").dot
