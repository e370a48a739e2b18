"""What is written is what its name and its format promise."""

import json
import re
import shutil

import pytest

from decoder.recognition.formats import Formatter, in_order
from decoder.recognition.result import Result
from decoder.search.words import Word


@pytest.fixture(scope="module")
def graph(commands, tmp_path_factory):
    commands.save(path := tmp_path_factory.mktemp("graphs") / "commands.graph")
    return path


@pytest.fixture
def corpus(recordings, tmp_path):
    (folder := tmp_path / "corpus").mkdir()
    for name, (path, text) in zip(["a b", "a-b", "B"], recordings.items(), strict=True):
        shutil.copy(path, folder / f"{name}.wav")
        (folder / f"{name}.txt").write_text(text)
    return folder


def places(ctm):
    return [(name, channel, float(start)) for name, channel, start, *_ in map(str.split, ctm.splitlines())]


@pytest.mark.parametrize("call", [["decode"], ["decode", "--split"], ["align"]])
def test_ctm_names_the_recording_and_is_sorted(run_graphc, graph, corpus, tmp_path, call):
    inputs = [corpus] if call == ["align"] else [graph, *sorted(corpus.glob("*.wav"), reverse=True)]
    assert run_graphc(*call, *inputs, "-o", tmp_path / "all.ctm")[0] == 0
    found = places((tmp_path / "all.ctm").read_text())
    assert found == sorted(found) and len(found) == 16
    assert {place[:2] for place in found} == {("B", "1"), ("a-b", "1"), ("a_b", "1")}


def test_ctm_sorts_channels_and_then_times_as_numbers():
    written = []
    with in_order("ctm", written.append) as write:
        for channel, start in (2, 1), (1, 10), (1, 9):
            words = (Word("go", start, start + 1),)
            write(Formatter("ctm")(Result("part", words=words, recording=";;call", channel=channel)))
    assert places(*written) == [("_;;call", "1", 9), ("_;;call", "1", 10), ("_;;call", "2", 1)]


@pytest.mark.parametrize("word", ["<b>", "</i>", "<unk>", "-->", "{\\an8}", "a\\Nb", "&amp;"])
def test_a_word_stays_text_in_srt(tmp_path, word):
    """FFmpeg turns markup into overrides in braces, and drops what it does not know."""
    av = pytest.importorskip("av")
    (path := tmp_path / "a.srt").write_text(Formatter("srt")(Result(words=(Word(word, 0, 1),))), "utf-8")
    with av.open(str(path)) as file:
        [packet] = [packet for packet in file.demux() if packet.size]
        shown = packet.stream.codec_context.decode2(packet)[0].ass.decode().split(",", 8)[-1]
    assert shown.replace("\u2060", "") == word
    assert not re.search(r"<[/\w]|-->|\{\\|\\N|&\w+;", shown)


def test_each_recording_has_its_own_subtitles(run_graphc, graph, corpus, tmp_path):
    for output in [], ["-o", tmp_path / "all.srt"]:
        status, printed, error = run_graphc("decode", graph, corpus, "--format", "srt", *output)
        assert (status, printed) == (2, "") and "name a folder" in error
    (corpus / "bad.wav").write_text("no audio")
    assert run_graphc("decode", graph, corpus, "--split", "--format", "srt", "-o", tmp_path / "all")[0] == 1
    files = {path.name: path.read_text().split("\n") for path in (tmp_path / "all").iterdir()}
    assert set(files) == {"a_b.srt", "a-b.srt", "B.srt"} and {lines[0] for lines in files.values()} == {"1"}
    assert files["a_b.srt"][2] == "switch off the fan"


def test_a_suffix_is_obeyed(run_graphc, graph, corpus, tmp_path):
    run_graphc("decode", graph, corpus / "a b.wav", "-o", tmp_path / "a.JSON")
    run_graphc("decode", graph, corpus / "a b.wav", "--format", "json", "-o", tmp_path / "a.txt")
    for name in "a.JSON", "a.txt":
        assert json.loads((tmp_path / name).read_text())["text"] == "switch off the fan"


@pytest.mark.parametrize(
    "call",
    [
        "decode g a.wav -o a.TextGrid",
        "decode g a.wav --format ctm -o a.json",
        "align B.wav B.txt -o a.docx",
        "align B.wav B.txt --format json -o a.TextGrid",
        "compile g -o HCLG.fst",
        "export g -o HCLG.fst",
        "train . -o a.zip",
        "adapt . -o a.onnx",
    ],
)
def test_or_refused_before_any_work(run_graphc, corpus, monkeypatch, call):
    monkeypatch.chdir(corpus)
    status, _, error = run_graphc(*call.split())
    assert status == 2 and "this suffix names the format" in error
    assert not (corpus / call.split()[-1]).exists()
