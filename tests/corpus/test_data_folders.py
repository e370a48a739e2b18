"""Kaldi data folders, and what a walk passes over."""

import json
import multiprocessing
import shutil
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import soundfile

import graphc
from graphc.corpus.corpus import read_corpus
from graphc.corpus.recordings import find_inputs

FAN, LIGHT = "switch off the fan", "turn on the kitchen light"


@pytest.fixture
def data(root, tmp_path):
    """One recording with a sentence at 1 s and another at 4 s, laid out as a recipe has it."""
    samples = np.zeros(96_000, np.int16)
    for name, at in ("fan", 16_000), ("kitchen-light", 64_000):
        speech = soundfile.read(root / f"examples/{name}.wav", dtype="int16")[0]
        samples[at : at + len(speech)] = speech
    soundfile.write(tmp_path / "my  talk.flac", samples, 16_000)
    (folder := tmp_path / "data/test").mkdir(parents=True)
    (folder / "wav.scp").write_text("talk my  talk.flac\n")
    (folder / "segments").write_text("a talk 4.0 5.59\nb talk 1.0 2.4\n")
    (folder / "text").write_text(f"a {LIGHT}\nb {FAN}\n")
    (folder / "utt2spk").write_text("a ann\nb ann\n")
    return folder


def append(path, text):
    path.write_text(path.read_text() + text)


@pytest.mark.parametrize("decode", [graphc.decode_files, graphc.decode_adapted])
def test_segments_are_decoded_on_the_recordings_clock(decode, commands, data, caplog):
    results = list(decode(graphc.Recognizer(commands, phone_times=True, lattice=True), data))
    assert [(each.id, each.recording, each.text) for each in results] == [
        ("b", "talk", FAN),
        ("a", "talk", LIGHT),
    ]
    last, word = results[1], results[1].words[0]
    assert (last.start, last.end) == (4, 5.59) and 4 < word.start < 4.4 and last.lattice.times.min() >= 4
    assert word.start == word.phones[0].start and not caplog.text


def test_segments_are_aligned_and_adapted_to(root, data, tmp_path):
    aligner = graphc.Aligner(adapt=False)  # or the segments of one speaker would depend on one another
    assert aligner.align_corpus(data, tmp_path / "out", format="json").aligned == ("b", "a")
    found = json.loads((tmp_path / "out/a.json").read_text())["words"]
    alone = aligner.align(root / "examples/kitchen-light.wav", LIGHT).words
    assert [word["start"] for word in found] == pytest.approx([word.start + 4 for word in alone])
    (data / "segments").write_text("a talk 3.9 5.59\nb talk 1.0 2.4\n")
    assert aligner.align_corpus(data, tmp_path / "out", format="json").aligned == ("a",)
    assert graphc.adapt(data).metadata["adaptation"]["frames"] == pytest.approx(309, abs=5)


def test_a_command_is_never_run_and_bad_lines_fail_alone(commands, data, tmp_path):
    append(data / "wav.scp", f"piped touch {tmp_path / 'ran'} |\nlost x.wav\nark a.ark:9\nin -\n")
    causes = {
        "piped 0 1": "never run",
        "lost 0 1": "no such file",
        "ark 0 1": "Kaldi archive",
        "in 0 1": "names no file",
        "nobody 0 1": "not in wav.scp",
        "talk 2 1": "cannot run",
        "talk 0 nan": "cannot run",
        "talk 0": "a line is",
        "talk 7 8": "lasts 6.00 s",
        "talk 0 1 1": "no channel 2",
    }
    append(data / "segments", "".join(f"{number} {line}\n" for number, line in enumerate(causes)))
    results = {each.id: each for each in graphc.decode_files(graphc.Recognizer(commands), data / "wav.scp")}
    for number, cause in enumerate(causes.values()):
        assert results[str(number)].status == "error" and cause in results[str(number)].message
    assert "wav.scp:2" in results["0"].message and not (tmp_path / "ran").exists()
    assert (results["a"].text, results["b"].text) == (LIGHT, FAN)
    corpus = read_corpus(data)
    assert (len(corpus.utterances), len(corpus.problems)) == (2, len(causes))


def test_an_id_never_leads_out_of_the_output_folder(run_graphc, root, data, tmp_path):
    (data / "segments").write_text("../up talk 1.0 2.4\n")
    assert run_graphc("decode", root / "grammars/commands.gram", data, "--lattices", tmp_path / "out")[0] == 0
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["..%2Fup.slf"]


def test_two_folders_may_use_the_same_ids(data):
    other = shutil.copytree(data, data.with_name("other"))
    assert [each.id for each in find_inputs([data, other, data])] == ["b", "a", "b-2", "a-2"]


def test_a_repeated_id_in_utt2spk_fails_alone(commands, data):
    append(data / "utt2spk", "a bob\n")
    good, bad = graphc.decode_adapted(graphc.Recognizer(commands), data)
    assert good.text == FAN and bad.status == "error" and "utt2spk:3" in bad.message


def test_recordings_that_are_passed_over_are_named(root, data, tmp_path, caplog):
    (tmp_path / ".old").mkdir()
    for name in "memo.dat", "bare", ".hidden.wav", ".old/a.wav", "._my.flac", "data/test/extra.wav":
        shutil.copy(root / "examples/fan.wav", tmp_path / name)
    (tmp_path / "notes.md").write_text("no recording")
    assert [each.id for each in find_inputs(tmp_path)] == ["my_talk", "extra"]
    assert all(name in caplog.text for name in ("memo.dat", "bare", ".hidden.wav", "a.wav", "wav.scp"))
    assert "notes" not in caplog.text and "._my" not in caplog.text
    caplog.clear()
    append(data / "wav.scp", "uncut my  talk.flac\n")
    find_inputs(data)
    assert "uncut" in caplog.text and "extra.wav" in caplog.text


@pytest.mark.parametrize("kind", ["threads", "processes", "dask"])
def test_warnings_from_workers_come_once_in_order_and_as_named(
    kind, commands, root, data, monkeypatch, caplog
):
    monkeypatch.chdir(data.parents[1])
    wav, names = (root / "examples/fan.wav").read_bytes(), [f"{letter}.wav" for letter in "zyxw"]
    for name in [*names, "my  talk.flac"]:
        (data.parents[1] / name).write_bytes(wav[:-999])
    (data / "segments").write_text("".join(f"s{number} talk 0 1.3\n" for number in range(6)))

    def decode(**workers):
        inputs = [*names, "data/test", "gone.wav", "gone.npy"]
        return list(graphc.decode_files(graphc.Recognizer(commands), inputs, **workers))

    if kind == "dask":
        from distributed import LocalCluster

        with LocalCluster(
            n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
        ) as cluster:
            results = decode(scheduler=cluster.scheduler_address)
    else:
        spawn = multiprocessing.get_context("spawn")
        with ThreadPoolExecutor(3) if kind == "threads" else ProcessPoolExecutor(2, spawn) as executor:
            results = decode(executor=executor)
    warned = [record.getMessage().split(":")[0] for record in caplog.records if record.name == "graphc"]
    assert warned == [*names, "my  talk.flac"]
    assert [each.message.split(":")[0] for each in results[-2:]] == ["gone.wav", "gone.npy"]


@pytest.mark.parametrize("mode", [(), ("--split",), ("--adapt",)])
@pytest.mark.parametrize("bad", ["talk 2.5 3.5 1", "talk 3.5 2.5"])
def test_subtitles_are_not_written_with_a_segment_missing(run_graphc, root, data, tmp_path, mode, bad):
    append(data / "wav.scp", "again my  talk.flac\n")
    append(data / "segments", f"c {bad}\nd again 1.0 2.4\n")
    options = ("--format", "srt", "-o", tmp_path / "out", *mode)
    assert run_graphc("decode", root / "grammars/commands.gram", data, *options)[0] == 1
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["again.srt"]


def test_the_subtitles_of_two_recordings_never_share_a_file(run_graphc, root, data, tmp_path):
    grammar = root / "grammars/commands.gram"
    append(data / "wav.scp", "zoo my  talk.flac\n")
    append(data / "segments", "c zoo 1.0 2.4\n")
    status, _, error = run_graphc("decode", grammar, data / "wav.scp", "-o", tmp_path / "all.srt")
    assert status == 2 and "name a folder" in error

    other = shutil.copytree(data, data.with_name("other"))
    status, _, error = run_graphc("decode", grammar, data, other, "--format", "srt", "-o", tmp_path / "out")
    assert status == 2 and 'named "talk"' in error
