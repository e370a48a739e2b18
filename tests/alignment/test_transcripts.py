"""TextGrids, subtitles, dialogues and channels, from the transcript to each kind of output."""

import csv
import io
import json
import shutil

import numpy as np
import pytest
import soundfile
import srt
from praatio import textgrid

from decoder.search.words import Phone
from graphc import Aligner, GraphcError, Lexicon, save_alignment
from graphc.alignment.formats import formatted
from graphc.alignment.result import AlignedWord, Alignment

NAMES = ("fan", "kitchen-light", "temperature")
LINES = ("Switch off the fan.", "Turn on, the kitchen light!", "Set the temperature to 21 degrees.")
RATE, SLOT = 16000, 4  # each sentence begins a slot of so many seconds


@pytest.fixture
def align(align_command, small_lexicon):
    return lambda *arguments: align_command(*arguments, "--lexicon", small_lexicon)


@pytest.fixture(scope="module")
def aligner(small_lexicon):
    return Aligner(lexicon=small_lexicon)


@pytest.fixture(scope="module")
def slots(examples):
    rows = np.random.default_rng(0).normal(0, 1e-4, (len(NAMES), SLOT * RATE))
    for row, name in zip(rows, NAMES, strict=True):
        samples, rate = soundfile.read(examples / f"{name}.wav")
        assert rate == RATE
        row[: len(samples)] += samples
    return rows


@pytest.fixture(scope="module")
def truth(aligner, slots):
    """When each line starts and ends in `talk`, from aligning its sentence alone."""
    alone = [aligner.align(row, line).words for row, line in zip(slots, LINES, strict=True)]
    return [(SLOT * k + words[0].start, SLOT * k + words[-1].end) for k, words in enumerate(alone)]


@pytest.fixture
def talk(slots, tmp_path):
    soundfile.write(path := tmp_path / "talk.wav", slots.ravel(), RATE)
    return path


def near(times):
    return pytest.approx(np.array(times), abs=0.1)


def saved(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def saved_grid(path, end=12, **tiers):
    grid = textgrid.Textgrid()
    for name, entries in tiers.items():
        grid.addTier(textgrid.IntervalTier(name, entries, 0, end))
    grid.save(str(path), "short_textgrid", includeBlankSpaces=True)
    return path


def tiers_in(path):
    grid = textgrid.openTextgrid(str(path), includeEmptyIntervals=False, reportingMode="error")
    return {tier.name: [tuple(entry) for entry in tier.entries] for tier in grid.tiers}


def text_of(tier):
    return " ".join(entry[-1] for entry in tier)


def cues_in(text):
    cues = list(srt.parse(text))
    return [cue.content for cue in cues], [(c.start.total_seconds(), c.end.total_seconds()) for c in cues]


def as_srt(cues):
    delta = srt.timedelta
    return srt.compose(
        [srt.Subtitle(0, delta(seconds=a), delta(seconds=b), text) for a, b, text in cues], reindex=True
    )


def test_words_know_their_lines_and_characters(aligner, talk, truth):
    text = f"[00:00] A: {LINES[0]}\r\n\r\nB: {LINES[1]}\r\n{LINES[2]}"
    result = aligner.align(talk, text).to_json()
    assert "flags" not in result and len(result["words"]) == 15
    assert all(text[slice(*word["span"])] == word["word"] for word in result["words"])
    assert [word["line"] for word in result["words"]] == [1] * 4 + [3] * 5 + [4] * 6
    assert [(line["line"], line["speaker"]) for line in result["lines"]] == [(1, "A"), (3, "B"), (4, "B")]
    assert [(line["start"], line["end"]) for line in result["lines"]] == near(truth)


def test_each_line_of_text_becomes_a_cue(align, talk, truth):
    lines = [LINES[0], f"<i>{LINES[1]}</i>", f"<b> {LINES[2]} -->"]
    transcript = saved(talk.with_suffix(".txt"), "\n".join(lines))
    assert align(talk, transcript, "-o", talk.with_suffix(".srt")).status == 0
    texts, times = cues_in(talk.with_suffix(".srt").read_text(encoding="utf-8"))
    assert texts[:2] == lines[:2] and times == near(truth)
    assert texts[2].replace("\u2060", "") == lines[2] and "<b>" not in texts[2] and "-->" not in texts[2]
    assert f"\n&lt;b&gt; {LINES[2]} --&gt;\n" in align(talk, transcript, "--format", "vtt").out


@pytest.mark.parametrize(("offset", "rate"), [(0, 1), (3600, 1), (7, 25 / 23.976), (1, 0.5)])
def test_subtitles_are_put_in_step(align, talk, truth, offset, rate):
    music = truth[0][1] + 0.5, truth[1][0] - 0.5
    texts = ["{\\an8}- Switch\u00a0off\n- ANNA: the fan.", "♪ [music] ♪", f"<i>{LINES[1]}</i>", LINES[2], "♪"]
    times = [truth[0], music, *truth[1:], (11.4, 11.9)]
    cues = [(offset + rate * a, offset + rate * b, text) for (a, b), text in zip(times, texts, strict=True)]
    done = align(talk, saved(talk.with_name("cues"), as_srt(cues)), "--format", "srt")
    assert (done.status, done.err) == (0, "")
    found_texts, found = cues_in(done.out)
    assert found_texts == texts and found[:4] == near(times[:4])
    assert found[3][1] <= found[4][0] < found[4][1] <= 12


VTT = """WEBVTT - a title

STYLE
::cue {{ color: red }}

one
{} line:0 align:start
<v Anna>Switch <{}><c.loud>off</c> the fan.

NOTE not said

{}
Turn on the kitchen light &lt;&gt;
<i>Set the temperature to 21 degrees.</i>

NOTE the end

"""


def test_webvtt_changes_only_in_its_times(aligner, talk):
    result = aligner.align(
        talk, VTT.format("09:00.000 --> 09:01.000", "09:00.500", "09:02.000 --> 09:03.000")
    )
    first, second = (f"00:00:{line.start:06.3f} --> 00:00:{line.end:06.3f}" for line in result.lines)
    assert formatted(result, "vtt") == VTT.format(first, f"00:00:{result.words[1].start:06.3f}", second)
    save_alignment(result, talk.with_suffix(".srt"))
    texts, _ = cues_in(talk.with_suffix(".srt").read_text(encoding="utf-8"))
    assert texts == [LINES[0], f"Turn on the kitchen light <\u2060>\n<i>{LINES[2]}</i>"]


def test_each_tier_is_a_speaker(align, aligner, talk, slots, truth):
    tiers = {"ann": [(0, 3.00003, LINES[0]), (7.5, 12, LINES[2])], "bob": [(3, 7.5, LINES[1])], "cy": []}
    grid, output = saved_grid(talk.with_suffix(".TextGrid"), **tiers), talk.with_name("out.TextGrid")
    assert align(talk, grid, "-o", output, "--keep-tiers").status == 0
    found = tiers_in(output)
    assert list(found) == [*tiers, *(f"{name} - {kind}" for name in tiers for kind in ("words", "phones"))]
    assert {name: found[name] for name in tiers} == tiers
    assert text_of(found["ann - words"]) == "Switch off the fan Set the temperature to 21 degrees"
    assert (found["bob - words"][0][0], found["bob - words"][-1][1]) == near(truth[1])

    again = aligner.align(slots.ravel(), str(output))
    assert [line.speaker for line in again.lines] == ["ann", "bob", "ann"] and again.end == 12
    assert [(line.start, line.end) for line in again.lines] == near(truth)
    assert align(talk, grid, "--tier", "bob", "--format", "json").json["text"] == "Turn on the kitchen light"


def test_a_bad_interval_fails_alone(align, talk):
    ann = [(0, 4, LINES[0]), (4, 4.1, LINES[1]), (5, 6, "..."), (8, 12, LINES[2]), (13, 14, "off")]
    grid, output = saved_grid(talk.with_suffix(".TextGrid"), 14, ann=ann), talk.parent / "out"
    done = align(talk, grid, "-o", f"{output}/")
    assert done.status == 1 and "ann: the interval from 4.00 to 4.10 s is not aligned" in done.err
    assert "does not lie in the recording" in done.err
    found = tiers_in(output / "talk.TextGrid")
    assert len(found["ann - words"]) == 10 and found["ann - failed"] == [ann[1], ann[4]]
    for _ in range(2):  # resuming must not forget it
        done = align(talk.parent, "-o", output)
        assert done.status == 1 and "1 recording: 1 failed" in done.err and "2 of 5 intervals" in done.err
        assert tiers_in(output / "talk.TextGrid") == found
    done = align(talk, saved_grid(grid, ann=ann[1:2]))
    assert (done.status, done.out) == (1, "") and "too short" in done.err


@pytest.mark.parametrize("is_swapped", [False, True])
@pytest.mark.parametrize("form", ["lines", "labels", "textgrid"])
def test_two_who_talk_at_once_each_have_a_channel(aligner, slots, tmp_path, form, is_swapped):
    soundfile.write(stereo := tmp_path / "stereo.wav", (slots[1::-1] if is_swapped else slots[:2]).T, RATE)
    transcript = {
        "lines": "\n".join(LINES[:2]),
        "labels": f"A: Switch off\nB: {LINES[1]}\nA: the fan",
        "textgrid": saved_grid(tmp_path / "grid", 4, ann=[(0, 4, LINES[0])], bob=[(0, 4, LINES[1])]),
    }[form]
    said = ["Switch off the fan", "Turn on the kitchen light"][:: -1 if is_swapped else 1]
    result = aligner.align(stereo, transcript)
    rows = [row.split() for row in formatted(result, "ctm").splitlines()]
    assert [" ".join(row[4] for row in rows if row[1] == channel) for channel in "12"] == said
    assert not result.flags and len(result.speakers) == 2
    assert aligner.align(stereo, transcript, channel=2).text == said[1]


def test_ordinary_stereo_is_not_shared_out(aligner, slots, tmp_path):
    stereo = np.outer(slots[:2].ravel(), [1, 0.3])
    result = aligner.align(stereo, "\n".join(LINES[:2]))
    assert len(result.words) == 9 and not result.speakers and not result.flags
    grid = saved_grid(tmp_path / "grid", 8, ann=[(0, 4, LINES[0])], bob=[(4, 8, LINES[1])])
    assert len(aligner.align(stereo, grid, channel=2).words) == 9
    assert len(aligner.align(stereo * [1, 0], grid).words) == 9


def test_a_corpus_may_mix_transcripts_and_hold_its_own_outputs(align, corpus):
    for name in NAMES[:2]:
        (corpus / f"{name}.txt").unlink()
    grid = saved_grid(corpus / "fan.TextGrid", 1.5, ann=[(0, 1.5, LINES[0])]).read_bytes()
    saved(corpus / "kitchen-light.en.vtt", f"WEBVTT\n\n00:07.000 --> 00:09.000\n{LINES[1]}\n")
    assert "3 aligned" in align(corpus, "-o", corpus / "out").err
    assert list(tiers_in(corpus / "out/fan.TextGrid")) == ["ann - words", "ann - phones"]
    assert "3 aligned" in align(corpus, "-o", corpus, "--format", "srt").err
    assert "3 already up to date" in align(corpus, "-o", corpus, "--format", "srt").err

    done = align(corpus, "-o", corpus, "--overwrite")
    assert done.status == 1 and "2 aligned, 1 failed" in done.err and "never replaced" in done.err
    assert align(corpus / "fan.wav", corpus / "fan.TextGrid", "-o", corpus, "--overwrite").status == 1
    assert (corpus / "fan.TextGrid").read_bytes() == grid

    shutil.copy(corpus / "out/fan.TextGrid", corpus)
    results = {row["id"]: row for row in map(json.loads, align(corpus, "--format", "json").out.splitlines())}
    assert [row["status"] for row in results.values()] == ["error", "ok", "ok"]
    assert "other than an alignment" in results["fan"]["message"]


def test_a_corpus_is_one_table_with_a_row_for_each_phone(align, corpus, tmp_path):
    assert align(corpus, "-o", tmp_path / "all.csv").status == 0
    rows = list(csv.DictReader(io.StringIO((tmp_path / "all.csv").read_text())))
    results = map(json.loads, align(corpus, "--format", "json").out.splitlines())
    assert [(row["id"], row["word"], row["phone"], float(row["end"])) for row in rows] == [
        (result["id"], word["word"], phone["phone"], pytest.approx(phone["end"], abs=1e-4))
        for result in results
        for word in result["words"]
        for phone in word["phones"]
    ]
    done = align(corpus, "--format", "srt")
    assert done.status == 2 and "holds one recording" in done.err


def test_no_cell_is_a_formula():
    word = AlignedWord("-5", 0, 1, phones=(Phone("@", 0, 1),), speaker='=A1,"x"\ny')
    (row,) = csv.DictReader(io.StringIO(formatted(Alignment("+a", words=(word,)), "csv")))
    assert [row[name] for name in ("id", "speaker", "word", "phone")] == ["'+a", '\'=A1,"x"\ny', "'-5", "'@"]


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        (
            {"switch": "S W IH1 CH", "off": "AO1 F", "the": ["ZH UW1", "DH AH0"], "fan": "F (OY2 | AE1) N"},
            "S W IH1 CH|AO1 F|DH AH0|F AE1 N",
        ),
        ({"switch": "sʷ ɪ tʃ", "off": "ɒ f", "the": "d̪ ə", "fan": "f æ n"}, "sʷ ɪ tʃ|ɒ f|d̪ ə|f æ n"),
    ],
)
def test_phones_can_be_named_as_the_dictionary_wrote_them(examples, entries, expected):
    plain, labelled = (
        Aligner(lexicon=Lexicon.from_dict(entries), phone_labels=labels).align(
            examples / "fan.wav", "switch-off the fan"
        )
        for labels in ("model", "lexicon")
    )
    assert [word.pronunciation for word in labelled.words] == expected.replace("|", " ", 1).split("|")
    for ours, theirs in zip(labelled.words, plain.words, strict=True):
        assert [s for p in ours.phones for s in p.states] == [s for p in theirs.phones for s in p.states]
        assert all((p.start, p.end) == (p.states[0].start, p.states[-1].end) for p in ours.phones)


def test_a_guess_is_labelled_like_the_dictionary_that_it_was_learned_from(examples):
    entries = {"switch": "S W IH1 CH", "off": "AO1 F", "the": "DH AH0", "fat": "F AE1 T", "tan": "T AE1 N"}
    aligner = Aligner(
        lexicon=Lexicon.from_dict(entries | {"fa": "F AE1", "an": "AE1 N"}), phone_labels="lexicon"
    )
    assert aligner.align(examples / "fan.wav", "switch off the fan").words[-1].pronunciation == "F AE1 N"


def test_intervals_are_cut_from_score_matrices_too(scores_of, tmp_path):
    grid = saved_grid(tmp_path / "grid", 0.4, ann=[(0, 0.2, "a")], bob=[(0.2, 0.4, "b")])
    result = Aligner(tokens=["<blank>", "a", "b", "|"]).align_scores(scores_of([1, 0, 0, 2], 4, 5), grid)
    assert [(word.speaker, word.start, word.end) for word in result.words] == [
        ("ann", 0, 0.1),
        ("bob", 0.3, 0.4),
    ]


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ("No. 7", "number seven"),
        ("e.g.", "for example"),
        ("3/14/2021", "the fourteenth of march twenty twenty one"),
        ("v2.0", "version two point oh"),
        ("example.org/help", "example dot org slash help"),
    ],
)
def test_notations_are_heard_as_people_say_them(scores_of, written, said):
    tokens = ["<blank>", "|", *"abcdefghijklmnopqrstuvwxyz"]
    frames = [pdf for letter in said.replace(" ", "|") for pdf in (tokens.index(letter), 0)]
    result = Aligner(tokens=tokens).align_scores(scores_of(frames, len(tokens)), written)
    assert " ".join(word.spoken or word.word for word in result.words) == said and not result.flags


@pytest.mark.parametrize("text", ["フェリーは夜明けに港を出ます。", "フェリーは 7 時に 港を出ます。"])
def test_a_transcript_that_cannot_be_pronounced_fails(aligner, examples, text):
    with pytest.raises(GraphcError, match="nothing in the transcript could be pronounced"):
        aligner.align(examples / "fan.wav", text)
