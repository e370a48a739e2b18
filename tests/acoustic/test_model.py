import itertools
import subprocess
import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from acoustic.sphinx_files import MEANS, write_s3, write_tiny_model
from acoustic.steps import features_of

from decoder.acoustic.gaussian.scorer import MixtureScorer
from decoder.acoustic.load import load_model
from decoder.acoustic.sphinx.binary import read_sendump
from decoder.acoustic.units import Position
from decoder.support.archive import read_archive, write_archive
from decoder.support.errors import GraphcError


@pytest.fixture
def tiny(tmp_path):
    return write_tiny_model(tmp_path)


def test_the_default_model(en_us):
    units = en_us.units
    assert load_model("en-us") is en_us and en_us.location == "en-us"
    assert units.table.shape == (4, 42, 42, 42) and units.num_pdfs == 5126
    assert units.noises == {"[NOISE]": "+NSN+", "[SPEECH]": "+SPN+"}
    pdf_codebooks = en_us.mixtures.pdf_codebook[units.hmm_pdfs[units.table, 1]]
    assert (pdf_codebooks == np.arange(42)[:, None]).all()
    np.testing.assert_allclose(en_us.mixtures.weights.sum(axis=2), 1, atol=0.1)


def test_loading_imports_nothing_heavy():
    code = "import sys, decoder.acoustic.load as m; m.load_model(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numba", "pocketsphinx", "soundfile"} & set(modules.split())


def test_triphones_are_those_pocketsphinx_aligns_with(en_us):
    code = """
from pocketsphinx import Decoder
decoder = Decoder(lm=None, dict=None, loglevel="FATAL", beam=0, wbeam=0, pbeam=0, bestpath=False)
decoder.add_word("odd", "ZH OY NG HH UH UH AE T")
for prepare in (lambda: decoder.set_align_text("odd"), decoder.set_alignment):
    prepare()
    decoder.start_utt()
    decoder.process_raw(bytes(range(256)) * 60, full_utt=True)
    decoder.end_utt()
print(*(state.name for phone in decoder.get_alignment().phones() if phone.name != "SIL" for state in phone))
"""
    peer = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    units = en_us.units
    phones = [
        units.phones.index(name) for name in ("SIL", "ZH", "OY", "NG", "HH", "UH", "UH", "AE", "T", "SIL")
    ]
    cells = ([Position.BEGIN, *[Position.INTERNAL] * 6, Position.END], phones[:-2], phones[1:-1], phones[2:])
    assert not units.seen[cells].all()
    assert units.hmm_pdfs[units.table[cells]].ravel().tolist() == list(map(int, peer.split()))


@pytest.mark.parametrize("order", "<>")
def test_a_continuous_model_with_a_text_definition(tmp_path, order):
    model = load_model(write_tiny_model(tmp_path, order))
    assert np.array_equal(model.mixtures.means, MEANS)
    floor = np.median(MEANS**2, axis=(0, 1)) / 10
    np.testing.assert_allclose(model.mixtures.variances, np.maximum(MEANS**2, floor), rtol=1e-6)
    assert model.mixtures.weights[3].tolist() == [[0.75, 0.25]]
    assert model.units.topologies[1].transitions.tolist() == [[0.75, 0.25], [0, 0.5]]
    assert model.units.topologies[1].exit.tolist() == [0, 0.5]
    assert (model.front_end.dct, model.front_end.remove_noise) == ("legacy", False)


@pytest.mark.parametrize(
    ("position", "context", "first_pdf", "seen"),
    [
        (Position.INTERNAL, "B A B", 8, True),
        (Position.BEGIN, "+N+ A B", 9, True),  # noise counts as silence
        (Position.BEGIN, "B A B", 8, False),  # another position comes first
        (Position.BEGIN, "A A B", 9, False),  # then silence across the word's edge
        (Position.END, "A A B", 2, False),  # then no context
    ],
)
def test_back_off(tiny, position, context, first_pdf, seen):
    units = load_model(tiny).units
    cell = (position, *map(units.phones.index, context.split()))
    assert (units.hmm_pdfs[units.table[cell], 0], units.seen[cell]) == (first_pdf, seen)


def test_four_bit_weights(tmp_path):
    strings = [b"title\0", b"cluster_count 15\0", b"cluster_bits 4\0", b""]
    header = b"".join(len(string).to_bytes(4, "big") + string for string in strings)
    (tmp_path / "sendump").write_bytes(header + bytes(range(0, 160, 10)) + b"\x21\x03\x54\x06")
    codes = np.array([[[1, 4]], [[2, 5]], [[3, 6]]])
    np.testing.assert_allclose(
        read_sendump(tmp_path / "sendump", 3, 1, 2), 1.0001 ** (-10240.0 * codes), 1e-5
    )


def test_a_feature_transform(tiny):
    write_s3(tiny / "feature_transform", [1, 39, 39], np.eye(39)[::-1])
    for name in ("means", "variances"):
        write_s3(tiny / name, [10, 1, 2, 29], np.ones((10, 2, 29)))
    assert np.array_equal(load_model(tiny).front_end.transform, np.eye(39)[::-1][:29])


@pytest.mark.parametrize("option", ["-agc max", "-varnorm yes", "-feat 1s_c_d", "-svspec 0,2/1", "-nfilt x"])
def test_unsupported_options_are_named(tiny, option):
    (tiny / "feat.params").write_text(f"-lifter 22\n{option}\n")
    with pytest.raises(GraphcError, match=f"feat.params:2: `{option}`"):
        load_model(tiny)


def test_missing_parts_are_named(tiny):
    (tiny / "means").unlink()
    with pytest.raises(GraphcError, match="lacks means"):
        load_model(tiny)
    with pytest.raises(GraphcError, match="no such model"):
        load_model(tiny / "other")


@pytest.mark.parametrize("name", ["mdef", "means", "sendump", "transition_matrices"])
def test_truncated_parts_are_named(en_us_folder, tmp_path, name):
    for part in en_us_folder.iterdir():
        (tmp_path / part.name).write_bytes(part.read_bytes()[: -100 if part.name == name else None])
    with pytest.raises(GraphcError, match=f"{name}: .*truncated"):
        load_model(tmp_path)


def test_damaged_folders_load_or_give_a_clean_error(tiny):
    def scores():
        return MixtureScorer(load_model(tiny).mixtures).score(np.ones((1, 39)))

    # Damage to a comment, a name or a transition leaves the scores as they were; to a mean, all but one.
    random, clean = np.random.default_rng(0), scores()
    assert clean.shape == (1, 10) and np.isfinite(clean).all()
    right, refused = Counter(), Counter()
    for part, _ in itertools.product(sorted(tiny.iterdir()), range(40)):
        original = part.read_bytes()
        data = bytearray(original)
        data[random.integers(min(len(data), 260))] = random.choice([0, 10, 32, 45, 48, 57, 127, 255])
        part.write_bytes(data)
        try:
            found = scores()
        except GraphcError as error:
            assert error.where
            refused[part.name] += 1
        else:
            assert np.isfinite(found).all()
            right[part.name] += found.shape == clean.shape and np.count_nonzero(found != clean) <= 1
        part.write_bytes(original)
    for name in "means", "variances", "mixture_weights", "transition_matrices":
        assert right[name] >= 25 and refused[name] >= 5
    for name in "mdef", "feat.params":  # nearly every byte of these matters
        assert right[name] >= 4 and refused[name] >= 20
    assert right["noisedict"] >= 20  # a bad filler is only skipped
    assert np.array_equal(scores(), clean)


def test_saving_and_loading(en_us, tmp_path, voice):
    replace(en_us, metadata={"beam": 90}).save(tmp_path / "a")
    loaded = load_model(tmp_path / "a")
    assert (loaded.front_end, loaded.fingerprint) == (en_us.front_end, en_us.fingerprint)
    assert (loaded.location, loaded.metadata) == (str((tmp_path / "a").resolve()), {"beam": 90})
    features = features_of(voice, en_us.front_end)
    assert np.array_equal(
        MixtureScorer(loaded.mixtures).score(features), MixtureScorer(en_us.mixtures).score(features)
    )
    loaded.save(tmp_path / "b")
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_the_fingerprint_follows_tying_and_not_gaussians(tiny):
    model = load_model(tiny)
    assert replace(model, mixtures=replace(model.mixtures, means=MEANS + 1)).fingerprint == model.fingerprint
    retied = replace(model.units, hmm_pdfs=model.units.hmm_pdfs[::-1])
    assert replace(model, units=retied).fingerprint != model.fingerprint


def test_every_saved_array_is_validated(tiny):
    load_model(tiny).save(tiny / "good")
    with read_archive(tiny / "good", "model", 1) as archive:
        for name, array in archive.arrays.items():
            for spoiled in (array[:-1], array.ravel()[None], np.full(array.shape, 10**15)):
                write_archive(tiny / "bad", "model", 1, archive.metadata, {**archive.arrays, name: spoiled})
                with pytest.raises(GraphcError, match="bad: "):
                    load_model(tiny / "bad")
