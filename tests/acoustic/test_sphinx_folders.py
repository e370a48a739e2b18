"""Folders that PocketSphinx or SoundSwallower take."""

import json

import numpy as np
import pytest
from acoustic.sphinx_files import MEANS, write_s3, write_tiny_model

from decoder.acoustic.sphinx.binary import read_array
from graphc import GraphcError, Recognizer, compile_graph, load_model, phrase_list

RANDOM = np.random.default_rng(0)


@pytest.fixture
def tiny(tmp_path):
    (tmp_path / "model").mkdir()
    return write_tiny_model(tmp_path / "model")


@pytest.fixture
def copy_of_en_us(en_us_folder, tmp_path):
    for part in en_us_folder.iterdir():
        (tmp_path / part.name).write_bytes(part.read_bytes())
    return tmp_path


def write_mllr(path, sizes):
    lines = [1, len(sizes)]
    for size in sizes:
        rows = [*np.eye(size) + RANDOM.normal(0, 0.1, (size, size)), RANDOM.normal(0, 2, size)]
        lines += [size, *(" ".join(map(str, row)) for row in [*rows, RANDOM.uniform(1, 3, size)])]
    path.write_text("".join(f"{line}\n" for line in lines))


def write_continuous_model(folder):
    """Of three states a phone, for PocketSphinx, on 20 dimensions."""
    counts = "0.3\n2 n_base\n0 n_tri\n8 n_state_map\n6 n_tied_state\n6 n_tied_ci_state\n2 n_tied_tmat\n"
    (folder / "mdef").write_text(f"{counts}A - - - n/a 0 0 1 2 N\nSIL - - - filler 1 3 4 5 N\n")
    write_s3(folder / "means", [6, 1, 1, 20], RANDOM.normal(0, 3, (6, 20)))
    write_s3(folder / "variances", [6, 1, 1, 20], RANDOM.uniform(30, 60, (6, 20)))
    write_s3(folder / "mixture_weights", [6, 1, 1], np.ones(6))
    write_s3(folder / "transition_matrices", [2, 3, 4], [np.zeros((3, 4)), np.eye(3, 4) + np.eye(3, 4, 1)])
    write_s3(folder / "My LDA", [1, 39, 39], RANDOM.normal(0, 0.2, (39, 39)))
    write_mllr(folder / "speaker", [20])
    (folder / "noisedict").write_text("<s> SIL\n</s> SIL\n<sil> SIL\n[UH] A A\n[HUM] +HUM+\n")


@pytest.mark.parametrize("mllr", [False, True])
def test_transforms_give_the_scores_of_pocketsphinx(tmp_path, voice, run_pocketsphinx, mllr):
    write_continuous_model(tmp_path)
    options = f'-cmn \'batch\'\n-transform "dct"\n-lda "{tmp_path / "My LDA"}"\n-ldadim 20\n'
    (tmp_path / "feat.params").write_text(options + f"-mllr {tmp_path / 'speaker'}\n" * mllr)
    cepstra, expected = run_pocketsphinx(tmp_path, voice)
    model = load_model(tmp_path)
    scores = model.mixtures.log_likelihoods(model.front_end.add_deltas(cepstra - cepstra.mean(axis=0)))
    assert expected.std() > 1
    np.testing.assert_allclose(scores - scores.max(axis=1, keepdims=True), expected, atol=0.25)


@pytest.mark.parametrize("written", ["lda/Rows", "../model/lda/Rows", "/home/trainer/Rows", "C:\\a\\Rows"])
def test_a_transform_is_found_after_the_model_has_moved(tiny, written):
    path = tiny / ("lda/Rows" if "lda" in written else "Rows")
    path.parent.mkdir(exist_ok=True)
    write_s3(path, [1, 39, 39], np.eye(39)[::-1])
    write_s3(tiny / "feature_transform", [1, 39, 39], np.eye(39))
    (tiny / "feat.params").write_text(f"-lda {written} # comment\n")
    assert np.array_equal(load_model(tiny).front_end.transform, np.eye(39)[::-1])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-lda lost", "feat.params:1: the file that -lda names is missing"),
        ("-mllr lost", "-mllr names is missing"),
        ("-mllr short", "not a whole MLLR transform"),
        ("-lda rows\n-ldadim 29", "feat.params:2: `-ldadim 29` does not fit"),
        ('-cmn "batch', "quote is not closed"),
    ],
)
def test_a_transform_is_never_ignored(tiny, options, cause):
    write_s3(tiny / "rows", [1, 39, 39], np.eye(39))
    write_mllr(tiny / "short", [13])
    (tiny / "feat.params").write_text(options)
    with pytest.raises(GraphcError, match=cause):
        load_model(tiny)


@pytest.mark.parametrize("option", ["-lda", "-mllr", "-mdef", "-fdict", "-dict", "-mean"])
def test_no_file_outside_the_folder_is_quoted(tiny, caplog, option):
    (outside := tiny.with_name("notes")).write_text("private words\n")
    for written in outside, "../notes":
        (tiny / "feat.params").write_text(f"{option} {written}")
        with pytest.raises(GraphcError) as error:
            load_model(tiny)
        assert "private words" not in f"{error.value}{caplog.text}"


def test_without_settings_the_defaults_hold_where_they_can(tiny, copy_of_en_us, caplog):
    expected = load_model(tiny).front_end
    for folder in tiny, copy_of_en_us:
        (folder / "feat.params").unlink()
    assert load_model(tiny).front_end == expected and "no feat.params" in caplog.text
    with pytest.raises(GraphcError, match="not trained with the default settings"):
        load_model(copy_of_en_us)


def test_fillers_of_several_unknown_or_speech_phones(copy_of_en_us, caplog):
    lines = ["[LAUGH] +NSN+ SIL +SPN+", "[HUM] +HUM+", "[UM] AH M", "[UH] AH", "[NONE]"]
    (copy_of_en_us / "noisedict").write_text("\n".join(lines))
    assert load_model(copy_of_en_us).units.noises == {"[LAUGH]": "+NSN+", "[LAUGH](2)": "+SPN+"}
    assert [record.getMessage().split(": ")[0][-1] for record in caplog.records] == list("2345")


def test_an_untrained_phone(copy_of_en_us, en_us, root, caplog):
    counts = read_array(copy_of_en_us / "transition_matrices").copy()
    counts[en_us.units.phones.index("ZH")] = 0
    write_s3(copy_of_en_us / "transition_matrices", counts.shape, counts)
    graph = compile_graph(phrase_list(["switch off the fan", "measure the garage"]), model=copy_of_en_us)
    assert caplog.text.rstrip().endswith("ZH")
    assert Recognizer(graph).decode(root / "examples/fan.wav").text == "switch off the fan"


def test_soundswallower_folder(tiny):
    (tiny / "feat.params").unlink()
    (tiny / "feat_params.json").write_text(json.dumps({"nfilt": 20, "varnorm": False, "remove_noise": True}))
    (tiny / "noisedict").rename(tiny / "noisedict.txt")
    (tiny / "dict.txt").write_text("zorblat A B\n")
    model = load_model(tiny)
    assert (model.front_end.filters, model.front_end.remove_noise) == (20, True)
    assert model.units.noises == {"[HUM]": "+N+"} and np.array_equal(model.mixtures.means, MEANS)
    assert "zorblat" in compile_graph(phrase_list(["zorblat"]), model=tiny).words


def test_what_stands_in_for_a_model_is_named(tiny):
    (tiny / "means").write_text("version https://git-lfs.github.com/spec/v1\n")
    with pytest.raises(GraphcError, match="means: this file is a Git LFS pointer"):
        load_model(tiny)
    (tiny.parent / "hub").mkdir()
    (tiny.parent / "hub/model.safetensors").write_bytes(b'\x40\0\0\0\0\0\0\0{"w":{"dtype":"F32"}}')
    with pytest.raises(GraphcError, match="safetensors checkpoint"):
        load_model(tiny.parent / "hub")
