import errno
import os
import struct
import subprocess
import sys
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from decoder.graph import graph as graph_module
from decoder.graph import packing
from decoder.support.archive import read_archive, write_archive
from decoder.support.files import write_text
from graphc import GraphcError, Recognizer, load_graph, load_model


@pytest.fixture
def sample(root):
    return root / "tests/samples/version-1.graph"


def test_version_1_graphs_and_models_still_decode(sample):
    graph, model = load_graph(sample), load_model(sample.with_suffix(".model"))
    features = np.random.default_rng(1).normal(0, 1.5, (30, 39))
    result = Recognizer(graph, model, phone_times=True).decode_frames(features, len(features) / 100)
    assert (result.text, round(result.cost)) == ("go go oh", 2237)
    assert [tag.text for tag in result.tags] == ["go"] * result.text.count("go")
    assert graph.tagger.match(["oh"]).probability == pytest.approx(0.125)
    assert graph.grammar.cost(["go"]) == pytest.approx(-np.log(0.375))


def test_a_loaded_graph_is_mapped_and_saves_to_the_same_bytes(commands, tmp_path):
    commands.save(tmp_path / "a")
    (loaded := load_graph(tmp_path / "a")).save(tmp_path / "b")
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    assert not loaded.arcs.flags.owndata
    assert loaded._repr_svg_().count("<svg") == 1


def same_machine(one, other):
    names = "states", "arcs", "final_cost", "state_label", "labels", "pdfs"
    return all(getattr(one, name).tobytes() == getattr(other, name).tobytes() for name in names)


def test_packing_loses_nothing_and_saves_space(commands, tmp_path, monkeypatch):
    commands.save(tmp_path / "plain")
    monkeypatch.setattr(graph_module, "_MOST_ARCS_UNPACKED", 0)
    monkeypatch.setattr(packing, "_AT_ONCE", 100)
    commands.save(tmp_path / "packed")
    assert same_machine(load_graph(tmp_path / "packed"), commands)
    assert (tmp_path / "packed").stat().st_size < 0.75 * (tmp_path / "plain").stat().st_size


def test_the_packed_sample_is_the_graph_of_version_1(sample):
    assert same_machine(load_graph(sample.with_name("version-2-packed.graph")), load_graph(sample))


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [("output", -1, "no known word"), ("cost", np.nan, "not finite"), ("column", 77, "disagrees")],
)
def test_every_field_of_an_arc_is_checked(commands, field, value, cause):
    arcs = commands.arcs.copy()
    arcs[field][-1] = value
    with pytest.raises(ValueError, match=cause):
        replace(commands, arcs=arcs)


@pytest.mark.parametrize(("shift", "cause"), [(1, "disagrees"), (-1, "no deeper")])
def test_epsilon_arcs_out_of_place_are_refused(commands, shift, cause):
    states = commands.states.copy()
    first, middle, end = states["first_arc"][:-1], states["first_epsilon"][:-1], states["first_arc"][1:]
    state = np.flatnonzero(middle < end if shift > 0 else first < middle)[0]
    middle[state] = int(middle[state]) + shift
    with pytest.raises(ValueError, match=cause):
        replace(commands, states=states)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:-100], "truncated"),
        (lambda data: data[:40], "truncated"),
        (lambda data: data[:10], "truncated"),
        (lambda data: data[:-100] + b"\1" + data[-99:], "checksum"),
        (lambda data: data + b"\0", "checksum"),
        (lambda data: b"", "not a graphc graph"),
    ],
)
def test_damage_is_named(sample, tmp_path, damage, cause):
    (tmp_path / "x").write_bytes(damage(sample.read_bytes()))
    with pytest.raises(GraphcError, match=cause):
        load_graph(tmp_path / "x")


def test_newer_and_forged_files_are_refused(sample, tmp_path):
    with read_archive(sample, "graph", 1) as archive:
        write_archive(tmp_path / "newer", "graph", 99, archive.metadata, archive.arrays)
        arcs = np.frombuffer(struct.pack("<I", 10**6) + archive.arrays["arcs"].tobytes()[4:], "<u4")
        write_archive(tmp_path / "forged", "graph", 1, archive.metadata, archive.arrays | {"arcs": arcs})
    with pytest.raises(GraphcError, match=r"version 99.*upgrade"):
        load_graph(tmp_path / "newer")
    with pytest.raises(GraphcError, match="an arc leads to no state"):
        load_graph(tmp_path / "forged")
    with pytest.raises(GraphcError, match="a model file, not a graph"):
        load_graph(sample.with_suffix(".model"))


def test_a_label_with_a_pdf_out_of_range_is_refused(sample, tmp_path):
    with read_archive(sample, "graph", 1) as archive:
        labels = np.append(archive.arrays["labels"][:-1], np.uint32(999))
        write_archive(tmp_path / "x", "graph", 1, archive.metadata, archive.arrays | {"labels": labels})
    with pytest.raises(GraphcError, match="a pdf is out of range"):
        load_graph(tmp_path / "x")


def test_another_model_is_refused_by_name(sample):
    with pytest.raises(GraphcError, match="compiled for the model tiny, and the model en-us"):
        Recognizer(sample, "en-us")


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_text(tmp_path / "x", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(GraphcError, match="No space left"):
        write_text(tmp_path / "x", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_kill_leaves_the_old_file(tmp_path):
    write_text(tmp_path / "x", "old")
    script = """if True:
        import os, decoder.support.files
        with decoder.support.files.atomic_write("x") as stream:
            stream.write(b"new" * 99_999)
            os.kill(os.getpid(), 9)"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -9
    assert (tmp_path / "x").read_text() == "old"
    assert not hasattr(os, "O_TMPFILE") or list(tmp_path.iterdir()) == [tmp_path / "x"]


@pytest.mark.parametrize("lacking", ["nothing", "nameless files", "links"])
def test_a_replaced_file_keeps_its_permissions(tmp_path, monkeypatch, lacking):
    if lacking == "nameless files":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    elif lacking == "links":
        monkeypatch.setattr(os, "link", mock.Mock(side_effect=PermissionError))
    (tmp_path / "x").touch(0o600)
    write_text(tmp_path / "x", "new")
    assert [(path.read_text(), path.stat().st_mode & 0o777) for path in tmp_path.iterdir()] == [
        ("new", 0o600)
    ]


def test_the_runtime_decodes_without_the_compilers_libraries(commands, recordings, tmp_path):
    commands.save(tmp_path / "g")
    script = (
        "import sys\n"
        "sys.modules.update(dict.fromkeys(['pynini', 'pywrapfst', 'networkx', 'lark', 'graphc']))\n"
        "from decoder.recognition.recognizer import Recognizer\n"
        "print(Recognizer(sys.argv[1], nbest=2).decode(sys.argv[2]).text, 'pocketsphinx' in sys.modules)"
    )
    path, said = next(iter(recordings.items()))
    assert (
        subprocess.check_output([sys.executable, "-c", script, tmp_path / "g", path], text=True)
        == f"{said} False\n"
    )
