"""Vosk's layouts, and what is recovered from its graphs, on tiny models whose truth is known."""

import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pynini
import pytest
from acoustic.chain_files import LEXICON, WORDS, TinyVosk, fst_bytes, write_files
from acoustic.nnet3_files import FEATURES, cnn_tdnn, plain_tdnn
from kaldi_files import dumps

import graphc
from decoder.acoustic.kaldi.chain.ivectors import IvectorEstimator
from decoder.acoustic.kaldi.mel_stream import mel_features
from graphc import GraphcError, load_model
from graphc.options import CompileOptions

WORDS_TXT = "".join(f"{word} {label}\n" for label, word in enumerate(WORDS))
SPELLINGS = sorted((word, tuple(phones.split())) for word, phones, *_ in LEXICON)
NO_GRAPH = {"graph/HCLr.fst": None, "graph/Gr.fst": None}


@pytest.fixture(scope="module")
def vosk():
    return TinyVosk()


@pytest.fixture(scope="module")
def files(vosk):
    return vosk.files()


@pytest.fixture(scope="module")
def model(files, tmp_path_factory):
    return load_model(write_files(tmp_path_factory.mktemp("vosk"), files))


@pytest.fixture(scope="module")
def samples():
    swell = 1 + 3000 * np.sin(np.arange(24_000) / 1500) ** 8
    return (np.random.default_rng(0).normal(size=len(swell)) * (3 + swell)).astype(np.float32)


def lexicon_of(model, **options):
    chosen = CompileOptions(model=model, **options)
    return chosen.pronouncer(chosen.target()).lexicon


def spellings(model):
    return sorted((word, variant.phones) for word, variant in lexicon_of(model).entries())


def scores(model, samples):
    return model.scorer(np.arange(model.units.num_pdfs))(model.hear([samples]).frames)


@pytest.mark.parametrize("kind", ["olabel_lookahead", "const", "vector"])
@pytest.mark.parametrize("window", ["biphone", "triphone"])
def test_the_graph_gives_the_lexicon_and_what_the_tree_would(tmp_path, window, kind):
    vosk = TinyVosk(window)
    files = vosk.files(kind=kind)
    recovered = load_model(write_files(tmp_path / "a", files))
    true = load_model(write_files(tmp_path / "b", files | {"am/tree": vosk.toy.tree()})).units
    units = recovered.units
    assert (units.context, spellings(recovered)) == (window, SPELLINGS)
    assert units.seen.sum() > 40
    assert np.array_equal(units.hmm_pdfs[units.table][units.seen], true.hmm_pdfs[true.table][units.seen])
    if window == "biphone":
        graph = graphc.compile_graph(graphc.word_loop(WORDS[1:-1]), model=recovered)
        assert graph.metadata.units["backed_off"] == 0


@pytest.mark.parametrize("crossed", [False, True])
def test_the_costs_give_back_the_lexicons_numbers(vosk, files, tmp_path, crossed):
    model = load_model(
        write_files(tmp_path, files | {"graph/HCLr.fst": fst_bytes(vosk.hcl(crossed=crossed))})
    )
    expected = {(word, phones): numbers for word, phones, *numbers in LEXICON}
    for word, variant in lexicon_of(model).entries():
        found = [variant.probability, *variant.silence]
        assert found == pytest.approx(expected[word, " ".join(variant.phones)], rel=0.01)


def test_a_lexicon_without_odds_of_pauses_gives_only_its_probabilities(vosk, files, tmp_path):
    plain = load_model(write_files(tmp_path, files | {"graph/HCLr.fst": fst_bytes(vosk.hcl(forks=False))}))
    assert [(each.probability, each.silence) for each in lexicon_of(plain).lookup("ab")] in (
        [(1, None), (0.25, None)],
        [(0.25, None), (1, None)],
    )


def test_hclg_gives_them_too_though_labels_come_late(vosk, files, tmp_path):
    loop = pynini.union(*(pynini.accep(f"[{label}]") for label in range(1, len(WORDS) - 1))).plus.optimize()
    hclg = pynini.compose(vosk.hcl(), loop).relabel_pairs([(label, 0) for label in range(9_999, 10_200)])
    for state in hclg.states():  # as Kaldi's removal of epsilons does, move labels on to the next arcs
        for arc in list(hclg.arcs(state)):
            if not arc.ilabel and arc.olabel:
                for after in list(hclg.arcs(arc.nextstate)):
                    hclg.add_arc(state, pynini.Arc(after.ilabel, arc.olabel, 0, after.nextstate))
        kept = [arc for arc in hclg.arcs(state) if arc.ilabel or not arc.olabel]
        hclg.delete_arcs(state)
        for arc in kept:
            hclg.add_arc(state, arc)
    hclg = hclg.rmepsilon()
    changes = NO_GRAPH | {"graph/HCLG.fst": fst_bytes(hclg), "graph/words.txt": WORDS_TXT}
    assert spellings(load_model(write_files(tmp_path, files | changes))) == SPELLINGS


def test_words_that_look_ahead_renumbered_are_found_through_g(vosk, files, tmp_path):
    pairs = [(label, 50 - label) for label in range(1, len(WORDS))]
    grammar = pynini.Fst()
    grammar.set_start(grammar.add_state())
    for old, new in pairs:
        grammar.add_arc(0, pynini.Arc(new, old, 0, 0))
    changes = {
        "graph/HCLr.fst": fst_bytes(vosk.hcl().relabel_pairs(opairs=pairs), "olabel_lookahead"),
        "graph/Gr.fst": fst_bytes(grammar, "const"),
        "graph/words.txt": WORDS_TXT,
    }
    assert spellings(load_model(write_files(tmp_path, files | changes))) == SPELLINGS


@pytest.mark.parametrize("name", ["phones/align_lexicon.int", "phones/align_lexicon.txt", "lexicon.txt"])
def test_a_large_model_has_a_tree_and_a_list(vosk, files, tmp_path, name):
    def line(word, phones):
        numbers = vosk.positioned(phones)
        if name.endswith("int"):
            return " ".join(map(str, [WORDS.index(word)] * 2 + numbers))
        return " ".join(
            [word, word, *map(vosk.toy.names.get, numbers)] if "align" in name else [word, phones]
        )

    listed = "\n".join(line(word, phones) for word, phones, *_ in LEXICON)
    changes = {"am/tree": vosk.toy.tree(), f"graph/{name}": listed, "graph/words.txt": WORDS_TXT}
    assert spellings(load_model(write_files(tmp_path, files | NO_GRAPH | changes))) == SPELLINGS


def test_a_word_with_unicode_spaces_does_not_spoil_the_others(vosk, files, tmp_path):
    odd, phones = ["new\u00a0york", "\u3000", "\u200b"], vosk.positioned(LEXICON[0][1])
    changes = {
        "am/tree": vosk.toy.tree(),
        "graph/words.txt": "".join(f"{word} {n}\n" for n, word in enumerate(["<eps>", "go", *odd])),
        "graph/phones/align_lexicon.int": "".join(
            " ".join(map(str, [n, n, *phones])) + "\n" for n in range(1, 5)
        ),
    }
    model = load_model(write_files(tmp_path, files | NO_GRAPH | changes))
    assert model.dictionary().words() == ["go", *odd]


@pytest.mark.parametrize(
    "listed", [None, "no list", "sp 1\nsp_B 2\n", "".join(f"x{n}_B {n}\n" for n in range(1, 23))]
)
def test_phones_are_numbered_if_their_list_is_missing_or_wrong(files, tmp_path, listed):
    model = load_model(write_files(tmp_path, files | {"graph/phones.txt": listed}))
    assert model.units.phones == ("SIL", "p06", "p11", "p15", "p19")
    assert lexicon_of(model).lookup("cab")[0].phones == ("p19", "p11", "p15")


def test_other_layouts_give_the_same_model(vosk, files, model, samples, tmp_path):
    flat = {name if "ivector" in name else Path(name).name: data for name, data in files.items()}
    online = {
        name.replace("am/", "").replace("ivector/", "ivector_extractor/"): d for name, d in files.items()
    }
    for name in ("splice.conf", "online_cmvn.conf"):
        online[f"conf/{name}"] = online.pop(f"ivector_extractor/{name}")
    write_files(tmp_path / "wrapped" / "vosk-model-0.1", files)
    for source in (
        write_files(tmp_path / "flat", flat | {"model.conf": None}),
        write_files(
            tmp_path / "online", online | {"conf/model.conf": None, "frame_subsampling_factor": "3\n"}
        ),
        write_files(tmp_path / "text", vosk.files(binary=False)),
        shutil.make_archive(tmp_path / "model", "zip", tmp_path / "wrapped"),
    ):
        other = pickle.loads(pickle.dumps(load_model(source)))
        assert (other.fingerprint, spellings(other)) == (model.fingerprint, SPELLINGS)
        np.testing.assert_allclose(scores(other, samples), scores(model, samples), atol=1e-3)


def test_filter_banks_at_8_khz_with_normalization_and_no_ivectors(tmp_path, samples):
    vosk = TinyVosk(build=plain_tdnn)
    files = {name: data for name, data in vosk.files().items() if not name.startswith("ivector")} | {
        "conf/mfcc.conf": None,
        "conf/fbank.conf": f"--sample-frequency=8000\n--num-mel-bins={FEATURES}\n--dither=0",
        "conf/model.conf": "--frame-subsampling-factor=2\n--acoustic-scale=0.5",
        "conf/online_cmvn.conf": "--norm-vars=true",
        "am/global_cmvn.stats": dumps([vosk.cmvn]),
    }
    model = load_model(write_files(tmp_path, files))
    assert (model.sample_rate, model.frame_rate, model.defaults.tuning.lm_weight) == (8000, 50, 2)
    features = mel_features(samples, model.pipeline.features).astype(float)
    counts = np.arange(1, len(features) + 1)[:, None] + 200
    mean, squares = ((np.cumsum(features**k, 0) + 2 * vosk.cmvn[k - 1, :-1]) / counts for k in (1, 2))
    expected = vosk.net.scores((features - mean) / np.sqrt(squares - mean**2), None, 2)
    np.testing.assert_allclose(scores(model, samples), expected, atol=1e-3)


def test_ivectors_equal_the_reference_and_old_evidence_fades(vosk, model):
    def heard(*pieces):
        voice = IvectorEstimator(model.pipeline.extractor)
        for place, piece in enumerate(pieces, 1):
            voice.hear(piece, np.ones(len(piece), bool), place == len(pieces))
        return voice.ivector()

    features = np.random.default_rng(0).normal(7, 6, (90, FEATURES)).astype(np.float32)
    assert not heard(features[:0]).any()
    for cuts in [], [0, 1, 2, 50, 90]:
        np.testing.assert_allclose(heard(*np.split(features, cuts)), vosk.ivector(features), atol=1e-3)
    first, second = [features] * 100, [features[::-1] + 20] * 100
    assert np.abs(heard(*first) - heard(*second)).max() > 0.2
    np.testing.assert_allclose(heard(*first, *second), heard(*second), atol=0.01)


@pytest.mark.parametrize("is_live", [True, False])
def test_chunking_changes_no_bit_and_the_delay_is_bounded(tmp_path, samples, is_live):
    model = load_model(write_files(tmp_path, TinyVosk(build=cnn_tdnn).files()))
    model, samples = (model, samples) if is_live else (model.for_files(), np.tile(samples, 8))
    results = []
    for size in len(samples), 4001, 160:
        analyser, frames = model.analyser(), []
        for start in range(0, len(samples), size):
            frames.append(analyser.feed(samples[start : start + size]))
            lag = min(start + size, len(samples)) / 16000 - sum(map(len, frames)) / model.frame_rate
            assert lag < model.facts()["stream_delay"] + 0.025 or not is_live
        results.append(np.concatenate([*frames, analyser.flush()]))
    assert len(results[0]) == round(len(samples) / 480) and np.isfinite(results[0]).all()
    assert all(np.array_equal(results[0], other) for other in results)
    assert [len(model.hear([samples[:length]]).frames) for length in (0, 399, 400)] == [0, 0, 1]


def test_the_cache_is_used_and_is_replaced_when_damaged_or_stale(vosk, files, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("GRAPHC_CACHE", str(tmp_path / "cache"))
    folder = write_files(tmp_path / "model", files)

    def works_out():
        caplog.clear()
        with caplog.at_level("INFO", "graphc"):
            assert spellings(load_model(folder)) == SPELLINGS
        return caplog.text.count("working out")

    assert [works_out(), works_out()] == [2, 0]
    next((tmp_path / "cache/chain").iterdir()).write_bytes(b"damaged")
    assert [works_out(), works_out()] == [1, 0]
    os.utime(folder / "graph/HCLr.fst", (1, 1))
    assert works_out() == 2
    monkeypatch.setenv("GRAPHC_CACHE", str(folder / "am/final.mdl"))
    assert works_out() == 2 and "set GRAPHC_CACHE" in caplog.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (NO_GRAPH, "needs its tree or HCLr.fst or HCLG.fst"),
        ({"am/final.mdl": None}, "final.mdl: the model needs this file"),
        ({"ivector/final.ie": None}, "needs its extractor"),
        ({"ivector/splice.conf": None}, "is splice.conf missing"),
        ({"conf/mfcc.conf": None}, "needs the mfcc.conf or fbank.conf"),
        ({"conf/mfcc.conf": "--num-ceps=5"}, "pitch features"),
        ({"conf/mfcc.conf": "--num-ceps=13"}, "takes 8 features, but mfcc.conf gives 13"),
        ({"am/cmvn_opts": "--norm-vars=false"}, "needs global_cmvn.stats"),
        ({"graph/phones/word_boundary.int": "1 nonword\n"}, "of different models"),
        ({"graph/HCLr.fst": "0 1 2 3"}, "HCLr.fst: this is not an OpenFst file"),
        ({"graph/HCLr.fst": "<html>"}, "HCLr.fst: this file is a web page"),
        ({"graph/Gr.fst": None}, "needs words.txt"),
        ({"graph/phones.txt": None, "graph/phones/word_boundary.int": None}, "--lexicon"),
    ],
)
def test_an_incomplete_model_says_what_it_lacks(files, tmp_path, changes, message):
    with pytest.raises(GraphcError, match=message):
        graphc.compile_graph(graphc.word_loop(["ab"]), model=write_files(tmp_path, files | changes))


@pytest.mark.parametrize("name", ["am/final.mdl", "graph/HCLr.fst", "graph/Gr.fst", "ivector/final.ie"])
def test_a_truncated_file_is_named(files, tmp_path, name):
    for share in 0.0, 0.3, 0.9:
        with pytest.raises(GraphcError, match=rf"{Path(name).name}: .*truncated"):
            spellings(
                load_model(
                    write_files(tmp_path, files | {name: files[name][: int(share * len(files[name]))]})
                )
            )
