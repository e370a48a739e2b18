"""Plain text, subtitles and TextGrids all become lines, and only what is said becomes words."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from praatio import textgrid

from decoder.support.errors import GraphcError
from decoder.support.text import clean_text
from graphc.corpus.formats.load import parse_transcript, transcript_text
from graphc.corpus.formats.textgrid import is_alignment
from graphc.corpus.transcript import words_of


def said(text, lexicon=()):
    return " ".join(
        word.spelling for word in words_of(parse_transcript(text, lexicon=lexicon).lines, lexicon)
    )


@pytest.mark.parametrize(
    "text",
    [
        "A: go on\nB: stop",
        "ANNA: go on stop",
        "DR. O'NEIL (off): go on\nstop",
        "Anna: go on\nBob Lee: stop",
        "**Anna:** go on\n**Bob:** stop",
        "Speaker 1:\ngo on\n\nSPEAKER_02: stop",
        "<v Anna Lee>go on</v>\n<v.loud Bob>stop",
        "- go on\n-stop",
        ">> go on >> Bob: stop",
        "[00:01] go on [00:01:02.5] stop",
        "[00:00.000 --> 00:02.000] go on\n[00:02.000 --> 00:03.000] stop",
        "00:00:01 --> 00:00:02 go on\n00:00:02 --> 00:00:03 stop",
        "0:00\ngo on\n12:15\nstop",
        "0:03 go on\n10:30 stop",
        "10:30 A: go on\n(10:31) B: stop",
        "Anna Lee  0:03\ngo on\n\nBob  10:30\nstop",
        "Anna (00:03):\ngo on\nBob (12:30):\nstop",
        "I: go on #00:00:02-4#\nB: stop #00:00:03-1#",
        "0:00:01.000,0:00:02.000\ngo on\n\n0:00:02.000,0:00:03.000\nstop",
    ],
)
def test_labels_and_time_stamps_are_not_speech(text):
    assert said(text) == "go on stop"


@pytest.mark.parametrize(
    "text",
    [
        "Note: we leave at 10:30",
        "NOTE: we leave\nWARNING: it rains",
        "10:30 is late\n11:45 is later",
        "we leave (10:30) or so",
        "Gate 10:30",
        "Monday: we leave\nTuesday: we stay",
        "he said: go\nshe said: stay",
        "Ingredients: two eggs",
        "Chapter One: the sea\nChapter Two: the land",
        "BEHOLD: THE SEA",
        "-5 degrees",
        "plan A: go",
    ],
)
def test_words_that_look_like_them_are_speech(text):
    assert said(text).split() == [word.strip("():") for word in text.split()]


def test_a_label_holds_until_the_next_and_an_entry_is_none():
    lines = parse_transcript("A: go\non\n\n[00:07] B: Note: stop").lines
    assert [(line.number, line.speaker, line.text) for line in lines] == [
        (1, "A", "A: go"),
        (2, "A", "on"),
        (4, "B", "B: Note: stop"),
    ]
    assert said("A: go", {"A:"}) == "A: go"


SRT = """1
00:00:01,000 --> 00:00:02,500 X1:1 X2:9
{\\an8}<font color="#ff0">- <i>Un</i>tie it!</font>
- [door slams] BOB: R&amp;D?
7
0:0:3.5-->0:0:4
♪ ♪


00:01:00,000 --> 01:00:00,001
(sighs) count to

3
"""
VTT = """WEBVTT - a title
Kind: captions

STYLE
::cue { color: red }

intro
00:01.000 --> 00:02.500 line:0 align:start
<v Anna><c.red>caf&eacute;</c> <00:02.000><ruby>now<rt>nau</rt></ruby>

NOTE never
said

00:03.000 --> 00:04.000
NOTE this

NOTE the end
"""


def test_subrip_as_people_save_it():
    transcript = parse_transcript(SRT)
    assert [(line.identifier, line.times, line.settings) for line in transcript.lines] == [
        ("1", (1, 2.5), "X1:1 X2:9"),
        ("7", (3.5, 4), ""),
        ("", (60, 3600.001), ""),
    ]
    assert said(SRT, {"and", "r", "d"}) == "Untie it R&D count to 3"


def test_an_empty_cue_is_not_the_identifier_of_the_next():
    lines = parse_transcript("WEBVTT\n\n00:01.000 --> 00:02.000\n00:03.000 --> 00:04.000\ngo").lines
    assert [(line.identifier, line.text) for line in lines] == [("", ""), ("", "go")]


def test_webvtt_keeps_all_that_is_not_speech():
    first, second = (transcript := parse_transcript(VTT)).lines
    assert (first.identifier, first.speaker, first.settings) == ("intro", "Anna", "line:0 align:start")
    assert first.preamble.endswith("color: red }")
    assert (second.preamble, transcript.ending) == ("NOTE never\nsaid", "NOTE the end")
    assert said(VTT) == "café now NOTE this"
    assert VTT[slice(*words_of(transcript.lines, ())[0].span)] == "caf&eacute;"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SRT.replace("0:0:3.5", "0:0:3.x"), "a.srt:6: these times cannot be read"),
        ("A title\n\n" + SRT, "a.srt:1: this text stands before the first cue"),
    ],
)
def test_damaged_subtitles_are_refused(text, message):
    with pytest.raises(GraphcError, match=message):
        parse_transcript(text, "a.srt")


TIERS = {"ann": [(0.5, 1.25, 'say "é" ! xmin = 3'), (2, 3, "two\nrows")], "bob [1]": [(1, 2.5, "no")]}


def saved_grid(path, tiers, form="long_textgrid"):
    grid = textgrid.Textgrid()
    for name, entries in tiers.items():
        grid.addTier(textgrid.IntervalTier(name, entries, 0, 4))
    grid.addTier(textgrid.PointTier("tones", [(1, "H*")], 0, 4))
    grid.save(str(path), form, includeBlankSpaces=True)
    return path.read_text(encoding="utf-8")


@pytest.mark.parametrize("form", ["long_textgrid", "short_textgrid"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_textgrids_read_as_praatio_wrote_them(tmp_path, form, encoding):
    text = saved_grid(path := tmp_path / "a", TIERS | {"notes": [(0, 1, "a remark")]}, form)
    path.write_text(text, encoding=encoding, newline="\r\n")
    transcript = parse_transcript(transcript_text(path))
    expected = [(name, *entry) for name, entries in TIERS.items() for entry in entries]
    assert [(line.speaker, *line.times, line.text) for line in transcript.lines] == expected
    assert [tier.name for tier in transcript.tiers] == [*TIERS, "notes", "tones"]
    assert all(text[slice(*word.span)] == word.spelling for word in words_of(transcript.lines, ()))


def test_an_alignment_is_no_transcript(tmp_path):
    aligned = dict.fromkeys(["ann - words", "ann - phones", "ann - misfit"], TIERS["ann"])
    text = saved_grid(tmp_path / "a", aligned)
    assert is_alignment(text)
    with pytest.raises(GraphcError, match="is an alignment"):
        parse_transcript(text)
    assert parse_transcript(text, tiers=["ann - words"]).speakers == ("ann - words",)
    assert parse_transcript(saved_grid(tmp_path / "a", TIERS | aligned)).speakers == tuple(TIERS)
    assert not is_alignment(saved_grid(tmp_path / "a", {"words": TIERS["ann"]}))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("size = 3 \nitem", "size = 2 \nitem", "goes on after its last interval"),
        ("size = 3 \nitem", "size = 4 \nitem", "cut short"),
        ('"no"', '"n"o"', "should stand here"),
        ("xmax = 1.25", "xmax = 1.2.5", r'a:21: "1.2.5" is no time'),
        ('"TextGrid"', '"Pitch 1"', "not a TextGrid"),
    ],
)
def test_damaged_textgrids_are_refused(tmp_path, old, new, message):
    with pytest.raises(GraphcError, match=message):
        parse_transcript(saved_grid(tmp_path / "a", TIERS).replace(old, new), "a")


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (b"ooBinaryFile\x08TextGrid\0\0", "Save as text file"),
        (b"\xef\xbb\xbf[Script Info]\r\nTitle: a\r\n", "to SRT or WebVTT"),
        (b'<?xml version="1.0"?>\n<tt xml:lang="en">', "to SRT or WebVTT"),
    ],
)
def test_forms_that_are_not_read_are_named(tmp_path, content, advice):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(GraphcError, match=advice):
        transcript_text(tmp_path / "a")


PIECES = [
    "go",
    "e\u0301",
    "A: ",
    "\r\n",
    "\n",
    "\r",
    " ",
    "\u00a0",
    "\ufeff",
    "[0:01]",
    "<i>",
    "-",
    "3",
    ", ",
]


@settings(max_examples=200, derandomize=True)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_a_span_is_where_its_word_was_written(text):
    for word in words_of(parse_transcript(text).lines, ()):
        assert clean_text(text[slice(*word.span)].replace("<i>", "")) == word.spelling
        assert clean_text(text[: word.span[0]]).count("\n") + 1 == word.line
