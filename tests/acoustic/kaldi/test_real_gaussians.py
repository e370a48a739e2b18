"""MFA's own test models and the tree of its English one, against Kaldi's saved output and kaldi-hmm-gmm.

The two small models are barely trained, so their paths are held to Kaldi's rules, not to the truth.
"""

import importlib.util
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from kaldi_files import SKIPPING, topology_items
from praatio import textgrid

from decoder.acoustic.kaldi.gaussians.front_end import KaldiFrontEnd, delta_transform
from decoder.acoustic.kaldi.mel import MelOptions
from decoder.acoustic.kaldi.mel_stream import mel_features
from decoder.acoustic.kaldi.objects import KaldiReader
from decoder.acoustic.kaldi.phones import SUFFIXES, Inventory
from decoder.acoustic.kaldi.transitions import State, TransitionModel, read_transition_model
from decoder.acoustic.kaldi.tree import read_tree
from decoder.acoustic.kaldi.units import kaldi_units
from decoder.acoustic.load import load_model
from decoder.search.reference import reference_viterbi
from decoder.support.unpacking import unpacked
from graphc import Aligner, Lexicon, phrase_list
from graphc.compile import compile_graph

MODELS = [
    ("mono_model.zip", "test_basic.txt"),
    ("acoustic_g2p_output_model.zip", "english_us_mfa_reduced.dict"),
]


@pytest.fixture
def mfa(corpora):
    return corpora / "kaldi/mfa"


@pytest.fixture
def samples(mfa):
    return soundfile.read(mfa / "acoustic_corpus.wav", dtype="int16")[0].astype(np.float32)


def ask_peer(folder, tree, **question):
    if not importlib.util.find_spec("kaldi_hmm_gmm"):
        pytest.skip("kaldi-hmm-gmm is not installed")
    (folder / "tree").write_bytes(tree.read_bytes())
    np.savez(folder / "question.npz", **question)
    subprocess.run([sys.executable, Path(__file__).with_name("gmm_peer.py"), folder], check=True, timeout=300)
    return np.load(folder / "answer.npz")


def test_normalized_cepstra_equal_those_that_kaldi_saved(corpora, samples):
    data = (corpora / "kaldi/kalpy/final_features.ark").read_bytes()
    options = MelOptions("mfcc", high_freq=7800, snip_edges=False)
    front_end, cepstra = (
        KaldiFrontEnd(options, 0, 0, delta_transform(13, 0, 1)),
        mel_features(samples, options),
    )
    saved = KaldiReader(data[data.index(b"\0B") :], "final_features.ark").matrix()
    np.testing.assert_allclose(front_end.add_deltas(cepstra - front_end.mean(cepstra)), saved, atol=5e-3)


def test_units_from_the_english_tree_equal_kaldis_answers(corpora, tmp_path):
    path, phones = corpora / "kaldi/kalpy/sat/tree", np.arange(103)
    tree = read_tree(path)
    tuples = [
        (phone, state, pdf, pdf)
        for phone in phones[1:].tolist()
        for state in range(3)
        for pdf in np.unique(tree.pdfs(phones, phone, phones, state))
    ]
    shapes = dict.fromkeys(phones[1:].tolist(), tuple(State(*state) for state in SKIPPING))
    model = TransitionModel(shapes, np.array(tuples), np.zeros(3 * len(tuples)))
    units = kaldi_units(model, Inventory.of({n: f"p{n}" for n in shapes}, shapes), tree.pdfs, tree.context)
    left, phone, right, state = (
        np.random.default_rng(0).integers([0, 1, 0, 0], [103, 103, 103, 3], (50_000, 4)).T
    )
    ours = units.hmm_pdfs[units.table[0, left, phone - 1, right], state]
    assert len(set(ours)) > 3000
    assert (
        ours.tolist() == ask_peer(tmp_path, path, windows=np.c_[left, phone, right, state])["pdfs"].tolist()
    )


@pytest.mark.parametrize("name", [name for name, _ in MODELS])
def test_scores_and_the_best_path_equal_kaldis(mfa, samples, tmp_path, name):
    model, folder = load_model(mfa / name).normalized, unpacked(mfa / name)
    transitions = read_transition_model(KaldiReader.open(folder / "final.mdl"))
    units, mixtures, features = model.units, model.mixtures, model.hear([samples]).frames[100:400]
    said = np.random.default_rng(0).integers(3, len(units.phones), 50)
    numbers = said + 1  # after sil and spn
    if len(units.table) > 1:  # after five each of sil, sp and spn
        places = [list(SUFFIXES).index(suffix) for suffix in ["_B", *["_I"] * 48, "_E"]]
        numbers = 16 + 4 * (said - 3) + places
    theirs = ask_peer(
        tmp_path,
        folder / "tree",
        features=features,
        phones=numbers,
        topology=" ".join(map(str, topology_items(transitions.shapes, binary=False))),
        log_probabilities=transitions.log_probabilities,
        **{"weights": mixtures.weights[:, 0], "means": mixtures.means, "variances": mixtures.variances},
    )
    scores = model.scorer(np.arange(units.num_pdfs))(features)
    np.testing.assert_allclose(scores[::20], theirs["scores"], rtol=1e-5)

    lexicon = Lexicon.from_dict({"word": " ".join(units.phones[phone] for phone in said)})
    graph = compile_graph(phrase_list(["word"]), model=model, lexicon=lexicon, silence="none")
    scores[:, units.hmm_pdfs[units.independent[units.phones.index(units.silence)]]] = -1e4
    steps = reference_viterbi(graph, graph.select_columns(scores)).steps
    steps = steps[graph.state_label[steps["state"]] != 0]
    pdfs = graph.labels["pdf"][graph.state_label[steps["state"]]]
    assert (
        np.repeat(pdfs, np.diff(steps["frame"], append=len(features))).tolist()
        == theirs["alignment"].tolist()
    )


@pytest.mark.parametrize(("name", "dictionary"), MODELS)
def test_both_zips_align_their_recording(mfa, tmp_path, caplog, name, dictionary):
    (corpus := tmp_path / "corpus").mkdir()
    for suffix in (".wav", ".lab"):
        (corpus / f"a{suffix}").write_bytes((mfa / f"acoustic_corpus{suffix}").read_bytes())
    summary = Aligner(model=mfa / name, lexicon=mfa / dictionary).align_corpus(corpus, tmp_path / "out")
    assert summary.aligned == ("a",) and "too small to tell wrong text" in caplog.text
    words = textgrid.openTextgrid(str(tmp_path / "out/a.TextGrid"), False).getTier("words").entries
    assert [word.label for word in words] == (corpus / "a.lab").read_text().split()
