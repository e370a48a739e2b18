from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from decoder.support.errors import GraphcError
from graphc import Lexicon, load_lexicon
from graphc.corpus.transcript import TranscriptWord, read_transcript
from graphc.lexicon.numbers import MOST_READINGS


@pytest.fixture(scope="module")
def english():
    return load_lexicon()


def readings(text, lexicon):
    (word,) = read_transcript(text, lexicon)
    return [" ".join(reading).lower() for reading in word.readings]


def test_spellings_and_lines_are_kept(english):
    assert read_transcript("Pay 42\r\n\r\nto Zorblat.", english) == (
        TranscriptWord("Pay", 1, (("Pay",),)),
        TranscriptWord("42", 1, (("forty", "two"),)),
        TranscriptWord("to", 3, (("to",),)),
        TranscriptWord("Zorblat", 3, (("Zorblat",),)),
    )


@pytest.mark.parametrize(
    ("text", "spellings"),
    [
        ("“Well,” said Mr. O’Brien—twice...", "Well|said|Mr.|O’Brien|twice"),
        ("'hello' 'em (all) - * _so_", "hello|'em|all|so"),
        ("wait,what and/or no--yes", "wait|what|and|or|no|yes"),
        ("It cost $5 million, or 3.5%.", "It|cost|$5 million|or|3.5%"),
        ("(read(2)). R&D & co", "read(2)|R&D|&|co"),
        ("<s> <i>so</i> </s>", "so"),
        ("¿किताबें? …", "किताबें"),
    ],
)
def test_words_lose_the_punctuation_around_them(english, text, spellings):
    assert [word.spelling for word in read_transcript(text, english)] == spellings.split("|")


@pytest.mark.parametrize(
    ("text", "usual", "other"),
    [
        ("1984", "nineteen eighty four", "one thousand nine hundred and eighty four"),
        ("2005", "two thousand five", "twenty oh five"),
        ("101", "one hundred one", "a hundred and one"),
        ("1,200", "one thousand two hundred", "twelve hundred"),
        ("2,000,003", "two million three", "two million and three"),
        ("007", "zero zero seven", "oh oh seven"),
        ("-0.05", "minus zero point zero five", "negative point oh five"),
        ("112th", "one hundred twelfth", "a hundred and twelfth"),
        ("1980s", "nineteen eighties", "nineteen hundred eighties"),
        ("$1.50", "one dollar and fifty cents", "a dollar fifty"),
        ("£5 million", "five million pounds", "five million pound"),
        ("20%", "twenty percent", "twenty per cent"),
        ("10:05pm", "ten oh five p.m.", "ten oh five p m"),
        ("15:45", "fifteen forty five", "quarter to four"),
        ("¾", "three quarters", "three fourths"),
        ("1914–1918", "nineteen fourteen nineteen eighteen", "nineteen fourteen to nineteen eighteen"),
        ("555-123-4567", "five hundred fifty five one", "five five five one two three four five six seven"),
        ("VIII", "eight", "the eighth"),
        ("3,5", "three five", "three point five"),
        ("3/14/2021", "march fourteenth twenty twenty one", "three fourteen twenty twenty one"),
        ("14.03.2021", "march fourteenth", "the fourteenth of march two thousand and twenty one"),
        ("3/4/05", "march fourth oh five", "the third of april two thousand five"),
        ("1999-12-01", "december first nineteen ninety nine", "the first of december nineteen ninety nine"),
        ("v2.0", "version two point oh", "v. two point zero"),
        ("3.11.2", "three point eleven point two", "three dot eleven dot two"),
        ("No.7", "number seven", "no seven"),
        ("e.g.,", "e.g.", "for example"),
        ("(example.org/help).", "example dot org slash help", "example dot o. r. g. forward slash help"),
        ("https://www.example.com/", "w. w. w. dot example dot com", "example dot com"),
        (
            "ann_lee@example.net",
            "ann underscore lee at example dot net",
            "ann underscore lee at example dot net",
        ),
    ],
)
def test_numbers_have_several_readings(english, text, usual, other):
    found = readings(text, english)
    assert found[0].startswith(usual)
    assert other in found
    assert len(found) <= MOST_READINGS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Don’t", ["don't"]),
        ("naïve", ["naive"]),
        ("10-year-old", ["ten year old"]),
        ("half-zorblat", ["half zorblat"]),
        ("Q.X.Z.", ["q. x. z."]),
        ("mp3", ["m. p. three"]),
        ("ZORP", ["zorp"]),
    ],
)
def test_words_are_brought_to_the_lexicon(english, text, expected):
    assert readings(text, english) == expected


def test_context_adds_readings(english):
    month, day, name = read_transcript("May 5, ZORP", english)
    assert month.readings == (("May",),)
    assert ("the", "fifth") in day.readings
    assert name.readings == (("ZORP",), ("z.", "o.", "r.", "p."))


@pytest.mark.parametrize(
    ("text", "said", "is_reading"),
    [
        ("No. 7", "number seven", True),
        ("No. Seven", "number seven", False),
        ("see pp. 3", "see pages three", True),
        ("14 March", "the fourteenth of march", True),
        ("Sept. 3rd", "september the third", True),
        ("Jan left", "january left", False),
        ("market 3", "market third", False),
        ("home.It rained", "home it rained", True),
    ],
)
def test_neighbours_decide_how_a_word_may_be_read(english, text, said, is_reading):
    ways = product(*(word.readings for word in read_transcript(text, english)))
    assert (said in {" ".join(sum(way, ())).lower() for way in ways}) == is_reading


def test_noises_are_marked(english):
    words = read_transcript("so[noise] <unk>, [door slams]. [this is far too long]", english)
    assert [word.spelling for word in words if word.is_noise] == ["[noise]", "<unk>", "[door slams]"]
    assert len(words) == 9


def test_an_exact_entry_wins():
    lexicon = Lexicon.from_dict({"ka:": "k aː", "ka": "k a", "42": "x", "a/b": "y", "mister": "m"})
    words = read_transcript("ka: ka, “Ka:” 42 a/b, Mr.", lexicon)
    assert [word.readings[0][0] for word in words] == ["ka:", "ka", "Ka:", "42", "a/b", "mister"]


def test_english_numbers_need_an_english_lexicon():
    assert readings("42", Lexicon.from_dict({"zwei": "ts v aɪ"})) == ["42"]


def test_variants_reach_the_lexicon(english):
    either, second, ninth = (
        word.readings[0][0] for word in read_transcript("read read(2), read(9)", english)
    )
    assert [variant.phones for variant in english.lookup(second)] == [english.lookup(either)[1].phones]
    with pytest.raises(GraphcError, match="no variant 9"):
        english.lookup(ninth)


@settings(max_examples=400)
@given(st.lists(st.sampled_from([*"0129aI.,:-–/$%'()[]<> \n#½²٣é&", "th", "pm", "9" * 5000]), max_size=12))
def test_any_text_gives_words_that_were_written(english, pieces):
    text = "".join(pieces)
    for word in read_transcript(text, english):
        assert word.spelling in text.split("\n")[word.line - 1]
        assert word.readings
        assert all(reading and all(reading) for reading in word.readings)
