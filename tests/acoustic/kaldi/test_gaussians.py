"""Kaldi's Gaussian models: their folders, and one that is fitted here to the example recordings."""

import io
import json
import shutil
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from kaldi_files import (
    BAKIS,
    MFA_JSON,
    MFA_YAML,
    dumps,
    transition_items,
    tree_items,
    write_gaussians,
    write_toy_folder,
)

from decoder.acoustic.kaldi.gaussians.front_end import KaldiFrontEnd, delta_transform
from decoder.acoustic.kaldi.mel import MelOptions
from decoder.acoustic.kaldi.mel_stream import mel_features
from decoder.acoustic.load import load_model
from decoder.support.errors import GraphcError
from graphc import Aligner, Lexicon, Recognizer, adapt, draw, info, load_graph, phrase_list
from graphc.adaptation.manner import Manner
from graphc.adaptation.voices import Lesson, VoiceAdapter
from graphc.compile import compile_graph
from graphc.inspect.facts import as_text
from graphc.recognition.decode import decode

SAID = {"fan": "switch off the fan", "kitchen-light": "turn on the kitchen light"}
DELTAS = KaldiFrontEnd(MelOptions("mfcc", dither=1.0), 4, 4, delta_transform(13, 2, 2))


def test_deltas_follow_the_textbook_formula():
    cepstra = np.random.default_rng(0).normal(size=(9, 13))

    def slopes(rows):
        return (rows[3:-1] - rows[1:-3] + 2 * (rows[4:] - rows[:-4])) / 10

    first = slopes(np.pad(cepstra, [(4, 4), (0, 0)], "edge"))
    np.testing.assert_allclose(
        DELTAS.add_deltas(cepstra), np.c_[cepstra, first[2:-2], slopes(first)], atol=1e-6
    )


def test_long_pauses_and_digital_silence_stay_out_of_the_mean(root):
    voice = soundfile.read(root / "examples/fan.wav", dtype="int16")[0]
    hiss = np.random.default_rng(0).normal(0, 10, 160_000)
    plain, hissing, padded = (
        DELTAS.mean(mel_features(np.r_[pause, voice], DELTAS.mfcc))[0] for pause in ([], hiss, 0 * hiss)
    )
    assert abs(padded - plain) < 1 and abs(hissing - plain) < 8


@pytest.mark.parametrize("meta", [None, {"meta.json": MFA_JSON}, {"meta.yaml": MFA_YAML}])
def test_text_and_binary_folders_and_zips_give_one_model(tmp_path, meta):
    binary = load_model(write_toy_folder(tmp_path / "binary", True, meta))
    path = shutil.make_archive(
        tmp_path / "m", "zip", write_toy_folder(tmp_path / "wrap/text", False, meta).parent
    )
    text = load_model(path)
    assert (text.name, text.location, text.fingerprint) == ("m", path, binary.fingerprint)
    assert text.units.phones == ("sil", "spn", "a", "b") and text.units.noises == {"<unk>": "spn"}
    assert list(text.parameters()) == list(binary.parameters()) and text.normalized_mixtures


def test_a_folder_of_mfa_3_4_brings_its_default_dictionary(tmp_path):
    meta = json.dumps({**json.loads(MFA_JSON), "dictionaries": {"default": "south"}})
    write_toy_folder(tmp_path / "toy_mfa/acoustic", meta={"meta.json": meta})
    (dictionaries := tmp_path / "toy_mfa/dictionary").mkdir()
    for dialect, phones in ("north", "a b"), ("south", "b a"), ("west", "b b"):
        (dictionaries / f"{dialect}.dict").write_text(f"go\t0.99\t0.2\t1.0\t1.0\t{phones}\n")
    model = load_model(tmp_path / "toy_mfa")
    assert model.name == "toy_mfa" and model.dictionary().endswith("b a\n")
    assert "go" in compile_graph(phrase_list(["go"]), model=model).words


def test_a_recipe_is_searched_for_what_its_model_lacks(tmp_path, caplog):
    folder = write_toy_folder(tmp_path / "exp/tri3")
    for name, place in {
        "phones.txt": "data/lang",
        "mfcc.conf": "conf",
        "lexicon.txt": "data/local/dict",
    }.items():
        (tmp_path / place).mkdir(parents=True)
        (folder / name).rename(tmp_path / place / name)
    assert load_model(folder).sample_rate == 8000 and not caplog.text
    assert "stop" in compile_graph(phrase_list(["stop"]), model=folder).words


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("tree", None, "tree: the model needs this file"),
        ("phones.txt", None, "copy data/lang/phones.txt"),
        ("phones.txt", b"<eps> 0\nsil 1\n", "belongs to another model"),
        ("final.mat", None, "there is no final.mat"),
        ("final.mat", dumps([np.ones((3, 21))]), "pitch features"),
        ("final.mat", dumps([np.ones((5, 12))]), "makes 5 features"),
        ("final.alimdl", b"version https://git-lfs.github.com/spec/v1", "Git LFS"),
        ("cmvn_opts", b"--norm-vars=true", "norm-vars"),
        ("tree", dumps(["ContextDependency", 5, 2]), "looks at 5 phones"),
        ("meta.json", b'{"features": {"type": "plp"}}', "plp features"),
        ("meta.yaml", b"phones: [a", "damaged"),
    ],
)
def test_what_is_wrong_with_a_folder_is_named(tmp_path, name, content, cause):
    folder = write_toy_folder(tmp_path / "model")
    (folder / name).write_bytes(content) if content else (folder / name).unlink()
    with pytest.raises(GraphcError, match=cause):
        load_model(folder)


def test_a_few_entries_with_foreign_phones_are_passed_over_but_not_a_foreign_lexicon(tmp_path, root, caplog):
    entries = {f"word{letter}": "a b" for letter in "abcdefghijklmnopqrstuvwxyz"} | {"go": ["a q", "b a"]}
    folder, audio = write_toy_folder(tmp_path / "model"), root / "examples/fan.wav"
    [word] = Aligner(model=folder, lexicon=Lexicon.from_dict(entries)).align(audio, "go").words
    assert word.pronunciation == "b a" and 'no phone "q"' in caplog.text
    with pytest.raises(GraphcError, match='no phone "q"'):
        Aligner(model=folder, lexicon=Lexicon.from_dict({"go": "a q", "a": "a"})).align(audio, "go")


@pytest.fixture(scope="module")
def fitted(tmp_path_factory, root):
    """A folder, and the default model's alignments that it is fitted to. Its final.mdl has other means."""
    folder, aligner, frames = tmp_path_factory.mktemp("mono"), Aligner(), defaultdict(list)
    truth = {name: aligner.align(root / f"examples/{name}.wav", text) for name, text in SAID.items()}
    for name, alignment in truth.items():
        cepstra = mel_features(soundfile.read(root / f"examples/{name}.wav", dtype="int16")[0], DELTAS.mfcc)
        features = DELTAS.add_deltas(cepstra - DELTAS.mean(cepstra))
        for phone in [*alignment.silences, *(phone for word in alignment.words for phone in word.phones)]:
            for state in phone.states:
                frames[phone.phone, state.state].extend(
                    features[int(state.start * 100) : int(state.end * 100)]
                )
    phones = list(dict.fromkeys(phone for phone, _ in frames))
    shapes = dict.fromkeys(range(1, len(phones) + 1), BAKIS)
    tuples = [(n, state, 3 * n - 3 + state) for n in shapes for state in range(3)]
    transitions = transition_items(shapes, tuples, defaultdict(lambda: [0.6, 0.4]))
    variances = np.var([row for rows in frames.values() for row in rows], axis=0)[None] / 2
    means = [np.mean(frames[phone, state], axis=0)[None] for phone in phones for state in range(3)]
    for name, shift in (("final.alimdl", 0), ("final.mdl", np.sqrt(variances) / 2)):
        write_gaussians(folder / name, transitions, [(np.ones(1), each + shift, variances) for each in means])
    tree = tree_items((0, [None, *((-1, [3 * n - 3, 3 * n - 2, 3 * n - 1]) for n in shapes)]))
    (folder / "tree").write_bytes(dumps(["ContextDependency", 1, 0, "ToPdf", *tree, "EndContextDependency"]))
    (folder / "phones.txt").write_text("".join(f"{name} {n}\n" for n, name in enumerate(["<eps>", *phones])))
    (folder / "mfcc.conf").write_text("--use-energy=false")
    said = {f"{word.word} {word.pronunciation}\n" for each in truth.values() for word in each.words}
    (folder / "lexicon.txt").write_text("".join(sorted(said)))
    return folder, truth


@pytest.fixture
def corpus(tmp_path, root):
    (folder := tmp_path / "corpus/speaker").mkdir(parents=True)
    for name, text in SAID.items():
        shutil.copy(root / f"examples/{name}.wav", folder)
        (folder / f"{name}.lab").write_text(text)
    return folder.parent


def test_a_saved_graph_finds_its_zip_and_decodes_in_every_way(fitted, corpus, tmp_path):
    model, path = shutil.make_archive(tmp_path / "mono", "zip", fitted[0]), tmp_path / "g.graph"
    compile_graph(phrase_list([*SAID.values(), "switch on the light", "turn off the fan"]), model=model).save(
        path
    )
    files = [str(corpus / f"speaker/{name}.wav") for name in SAID]
    for options in ({}, {"adapt": True}, {"split": True}, {"split": True, "adapt": True}):
        assert [result.text for result in decode(str(path), files, **options)] == list(SAID.values()), options
    assert Recognizer(load_graph(path), confidence=True).decode(files[0]).confidence > 0.5
    assert info(model)["format"] == "kaldi" and "speaker" in as_text(info(model))


@pytest.mark.parametrize("stage", ["C", "H", "CLG", "HCLG"])
def test_each_stage_can_be_drawn(tmp_path, stage):
    picture = draw(phrase_list(["go stop"]), stage=stage, model=write_toy_folder(tmp_path / "model"))
    assert ("sil.1" if "H" in stage else "a(sil,b)") in picture.dot


def test_the_second_pass_undoes_what_sets_the_speaker_apart(fitted, root):
    (folder, truth), audio = fitted, root / "examples/fan.wav"
    model = load_model(folder)
    words = Aligner(model=model).align(audio, SAID["fan"]).words
    assert [w.end for w in words] == pytest.approx([w.end for w in truth["fan"].words], abs=0.04)

    adapter = VoiceAdapter(model)
    heard = adapter.hear([soundfile.read(audio, dtype="int16")[0]])
    voice, states = adapter.meet([heard]), [s for w in words for p in w.phones for s in p.states]
    plain = adapter.apply(heard, voice, Manner())[0].frames
    middles = [int((state.start + state.end) * 50) for state in states]
    voice = adapter.learn(voice, [Lesson(plain[middles], np.array([state.pdf for state in states]))] * 100)
    adapted, second = adapter.apply(heard, voice, Manner())
    assert second.mixtures is model.normalized_mixtures
    shift = (second.mixtures.means - model.mixtures.means)[0, 0]
    spoken = slice(int(words[0].start * 100), int(words[-1].end * 100))
    assert np.median((adapted.frames - plain)[spoken].mean(axis=0) / shift) == pytest.approx(1, abs=0.25)


def test_a_speaker_is_learned_once_from_all_utterances_and_only_when_needed(
    fitted, corpus, tmp_path, monkeypatch
):
    learned, learn = [], VoiceAdapter.learn
    monkeypatch.setattr(VoiceAdapter, "learn", lambda *given: learned.append(len(given[2])) or learn(*given))
    aligner, one, two = Aligner(model=fitted[0]), io.StringIO(), io.StringIO()
    assert len(aligner.align_corpus(corpus, tmp_path / "out").aligned) == 2 and learned == [2]
    assert len(aligner.align_corpus(corpus, tmp_path / "out").up_to_date) == 2 and learned == [2]
    (corpus / "speaker/fan.lab").write_text("switch on the fan")
    assert len(aligner.align_corpus(corpus, tmp_path / "out").aligned) == 2

    (corpus / "speaker/broken.wav").write_bytes(b"RIFF")
    (corpus / "speaker/broken.lab").write_text("fan")
    summary = aligner.align_corpus(corpus, one, format="json")
    assert (len(summary.aligned), list(summary.failed)) == (2, ["broken"])
    aligner.align_corpus(corpus, two, format="json", jobs=2)
    assert one.getvalue() == two.getvalue() and len(json.loads(one.getvalue().splitlines()[-1])["words"]) == 5


def test_an_adapted_model_is_saved_with_its_front_end_and_tree(fitted, corpus, tmp_path):
    adapted = adapt(corpus, tmp_path / "mine.model", model=fitted[0], lexicon=fitted[0] / "lexicon.txt")
    loaded = load_model(tmp_path / "mine.model")
    assert loaded.fingerprint == load_model(fitted[0]).fingerprint and loaded.defaults == adapted.defaults
    assert loaded.front_end == adapted.front_end and np.array_equal(
        loaded.mixtures.means, adapted.mixtures.means
    )


def test_a_model_file_of_version_2_opens(root, tmp_path):
    saved, fresh = load_model(root / "tests/samples/version-2.model"), load_model(write_toy_folder(tmp_path))
    samples = np.random.default_rng(0).normal(0, 300, 4000)
    scores = [model.scorer(np.arange(4))(model.hear([samples]).frames) for model in (saved, fresh)]
    assert saved.fingerprint == fresh.fingerprint
    np.testing.assert_allclose(*scores, atol=1e-4)
    with pytest.raises(GraphcError, match="splice"):
        replace(saved.front_end, left_context=99)
