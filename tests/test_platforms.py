"""What other systems lack is taken away here, and the work must still be done."""

import importlib.util
import mmap
import os
import select
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from packaging.requirements import Requirement

from decoder.acoustic.sphinx.packaged import english_files, read_english_model
from decoder.audio.containers import streams
from decoder.audio.reading import read_audio
from decoder.support.archive import read_archive, write_archive
from decoder.support.files import cache_folder, write_text
from graphc import GraphcError, PipeLanguageModel
from graphc.corpus.recordings import file_name
from graphc.recognition import child
from graphc.training.spool import Spool

POSIX_ONLY = (
    "preadv pread pwrite killpg setpgid set_blocking O_TMPFILE O_NONBLOCK fork getuid sched_getaffinity"
)


@pytest.fixture
def windows(monkeypatch):
    for name in POSIX_ONLY.split():
        monkeypatch.delattr(os, name, raising=False)
    monkeypatch.setattr(tempfile, "_O_TMPFILE_WORKS", False)
    monkeypatch.delattr(select, "poll", raising=False)
    monkeypatch.setattr(sys, "platform", "win32")


@pytest.mark.parametrize(
    ("system", "machine", "python", "expected"),
    [
        ("linux", "x86_64", "3.12", {"pynini", "pocketsphinx"}),
        ("linux", "x86_64", "3.14", {"pynini", "SpeechRecognition"}),
        ("linux", "aarch64", "3.11", {"kaldifst", "pocketsphinx"}),
        ("linux", "aarch64", "3.12", {"kaldifst", "SpeechRecognition"}),
        ("darwin", "arm64", "3.12", {"kaldifst", "pocketsphinx"}),
        ("darwin", "x86_64", "3.13", {"kaldifst", "pocketsphinx"}),
        ("win32", "AMD64", "3.11", {"kaldifst", "pocketsphinx"}),
    ],
)
def test_each_platform_gets_one_fst_library_and_one_english_model(root, system, machine, python, expected):
    listed = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    platform = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    names = {each.name for each in map(Requirement, listed) if each.marker and each.marker.evaluate(platform)}
    assert names & {"pynini", "kaldifst", "pocketsphinx", "SpeechRecognition"} == expected


def test_speech_recognitions_copy_gives_the_same_model(tmp_path, monkeypatch):
    usual, files = read_english_model(), english_files()
    folder = tmp_path / "speech_recognition/pocketsphinx-data/en-US"
    shutil.copytree(files.model, folder / "acoustic-model")
    (folder / "pronounciation-dictionary.dict").write_text("go G OW\n")
    older = (files.model / "feat.params").read_text().replace("-remove_noise yes", "-cmninit 40,3,-1")
    (folder / "acoustic-model/feat.params").write_text(older.replace("-cmn batch", "-cmn current"))
    monkeypatch.setitem(sys.modules, "pocketsphinx", None)
    with monkeypatch.context() as neither, pytest.raises(GraphcError, match="pip install SpeechRecognition"):
        neither.setitem(sys.modules, "speech_recognition", None)
        english_files()
    monkeypatch.syspath_prepend(tmp_path)
    importlib.invalidate_caches()
    assert english_files().dictionary.parent == folder
    assert read_english_model().front_end == usual.front_end


def test_a_child_answers_and_is_stopped_without_poll_or_process_groups(windows, monkeypatch):
    run = []
    monkeypatch.setattr(child.subprocess, "run", lambda command, **_: run.append(command))
    script = """import time
print('{"words": ["a"]}', flush=True); input(); print([2], flush=True); time.sleep(99)"""
    model = PipeLanguageModel([sys.executable, "-S", "-c", script])
    assert model.costs(("<s>",), ["a"]) == [2]
    model._timeout, process = 0.05, model._child.process
    with pytest.raises(GraphcError, match="gave no answer"):
        model.costs(("<s>",), ["a"] * 100_000)
    assert process.returncode is not None
    assert run == [["taskkill", "/F", "/T", "/PID", str(process.pid)]]


def test_windows_commands_keep_their_backslashes(windows):
    command = r""""C:\Program Files\python.exe" C:\Users\o'neil\lm.py #1"""
    assert child.split_command(command) == [r"C:\Program Files\python.exe", r"C:\Users\o'neil\lm.py", "#1"]


def test_threads_read_a_spool_while_it_grows(windows):
    spool = Spool()
    spool.append([np.arange(5000)])

    def read(_):
        time.sleep(0)
        return spool[0][0].sum()

    with ThreadPoolExecutor(4) as threads:
        sums = threads.map(read, range(300))
        for number in range(100):
            spool.append([np.full(7, number)])
    assert set(sums) == {sum(range(5000))}
    assert [spool[1 + number][0].tolist() for number in range(100)] == [[number] * 7 for number in range(100)]


def test_windows_maps_no_file_so_that_one_in_use_can_be_replaced(windows, tmp_path, monkeypatch):
    mapped, real = [], mmap.mmap
    monkeypatch.setattr(
        mmap, "mmap", lambda file, *rest, **named: mapped.append(file) or real(file, *rest, **named)
    )
    write_archive(tmp_path / "x", "graph", 1, {}, {"a": np.arange(3)})
    with read_archive(tmp_path / "x", "graph", 1) as archive:
        array = archive.arrays["a"]
    write_text(tmp_path / "x", "é\n")
    assert (mapped, array.tolist(), array.flags.writeable, array.ctypes.data % 64) == (
        [-1],
        [0, 1, 2],
        False,
        0,
    )
    assert [path.read_bytes() for path in tmp_path.iterdir()] == ["é\n".encode()]


def test_libsndfile_is_given_no_descriptor_on_windows(root, monkeypatch):
    """Its library there has a C runtime of its own, to which ours mean nothing."""
    usual = read_audio(root / "examples/fan.wav", 16000).samples
    monkeypatch.setattr(streams, "os", SimpleNamespace(**vars(os) | {"name": "nt", "dup": None}))
    np.testing.assert_array_equal(read_audio(root / "examples/fan.wav", 16000).samples, usual)


def test_a_system_without_graphvizs_libraries_is_told_what_to_install(
    run_graphc, root, tmp_path, monkeypatch
):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    status, _, message = run_graphc("draw", root / "grammars/digits.gram", "-o", tmp_path / "x.svg")
    assert (status, "apt install libglib2.0-0" in message) == (2, True)
    assert run_graphc("draw", root / "grammars/digits.gram", "-o", tmp_path / "x.dot")[0] == 0


def test_commands_need_neither_posix_calls_nor_a_utf8_locale(root, tmp_path):
    (tmp_path / "x.gram").write_text("#JSGF V1.0;\npublic <s> = switch off the fän;", "utf-8")
    (tmp_path / "x.dict").write_text("switch S W IH CH\noff AO F\nthe DH AH\nfän F AE N\n", "utf-8")
    (tmp_path / "x.txt").write_text("switch off the fän", "utf-8")
    shutil.copy(root / "examples/fan.wav", tmp_path / "x.wav")
    script = f"""
import os, select, tempfile, warnings, numba
for name in {POSIX_ONLY.split()}:
    delattr(os, name)
del select.poll
tempfile._O_TMPFILE_WORKS = False
warnings.filterwarnings("error", category=EncodingWarning, module="graphc|decoder")
from graphc.cli import run
for command in (
    "compile x.gram --lexicon x.dict -o x.graph", "decode x.graph x.wav -o x.srt", "export x.graph -o out",
    "align x.wav x.txt --lexicon x.dict -o x.TextGrid", "draw x.gram -o x.dot",
):
    assert run(command.split()) == 0, command
"""
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONWARNDEFAULTENCODING": "1"}
    environment = os.environ | locale | {"PYTHONPATH": str(root)}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    for name in "x.srt", "out/words.txt", "x.TextGrid", "x.dot":
        assert "fän" in (tmp_path / name).read_text("utf-8")


@pytest.mark.parametrize(
    ("id", "name"),
    [
        ("a:b?", "a%3Ab%3F.txt"),
        ("a\\b\x01", "a%5Cb%01.txt"),
        ("aux", "%61ux.txt"),
        ("COM1.take2", "%43OM1.take2.txt"),
        ("console", "console.txt"),
    ],
)
def test_output_names_are_ones_that_windows_allows(windows, id, name):
    assert file_name(id, ".txt") == name


@pytest.mark.parametrize(
    ("system", "variables", "expected"),
    [
        ("linux", {}, "home/.cache"),
        ("linux", {"XDG_CACHE_HOME": "xdg"}, "xdg"),
        ("darwin", {}, "home/Library/Caches"),
        ("win32", {"LOCALAPPDATA": "local"}, "local"),
        ("win32", {}, "home/AppData/Local"),
    ],
)
def test_each_system_has_its_usual_cache_folder(monkeypatch, system, variables, expected):
    monkeypatch.setattr(os, "environ", variables)
    monkeypatch.setattr(Path, "home", lambda: Path("home"))
    monkeypatch.setattr(sys, "platform", system)
    assert cache_folder() == Path(expected, "graphc")


def test_no_pattern_repeats_a_group_possessively(root):
    """Early releases of Python 3.11, such as Debian 12's, match that wrongly. An atomic group is safe."""
    sources = [path for package in ("graphc", "decoder") for path in (root / package).rglob("*.py")]
    texts = {path: path.read_text(encoding="utf-8") for path in sources}
    assert texts
    assert not [path for path, text in texts.items() if any(each in text for each in (")*+", ")++", ")?+"))]
