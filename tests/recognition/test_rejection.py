import itertools
import shutil

import numpy as np
import pytest
import soundfile
import soxr

import graphc
from decoder.acoustic.rival import Rival
from decoder.lattice.homophones import without_homophones
from decoder.lattice.lattice import LATTICE_ARC, Lattice
from decoder.recognition.rejection import best_frames
from decoder.recognition.rival_search import RivalSearch
from decoder.search.path import Detail
from decoder.search.token.trellis import TrellisSearch

DEGREES = "set the temperature to twenty one degrees"


def decoded(phrases, audio, compiling=None, **options):
    graph = graphc.compile_graph(graphc.phrase_list(phrases), **compiling or {})
    return graphc.Recognizer(graph, **options).decode(audio)


def test_the_rival_finds_the_best_path_through_its_loop():
    rival = Rival(np.arange(8), np.array([0, 2, 3, 4, 7, 8]), np.array([0, 3, 4, 5]), silence=1)
    scores = np.random.default_rng(0).normal(0, 3, (30, 8)).astype(np.float32)
    moves = np.where(np.eye(5), 0, -np.inf)
    moves[0, 1] = moves[1, 2] = 0
    for last in 2, 3, 4:
        moves[last, [0, 3, 4]] = np.maximum(moves[last, [0, 3, 4]], -2)
    best, totals = np.zeros(5), []
    for row in np.maximum.reduceat(scores, rival.first_pdf[:-1], axis=1):
        best = (best[:, None] + moves).max(axis=0) + row
        totals.append(best.max())
    search = RivalSearch(rival, 2.0)
    gains, peaks, silences = np.concatenate([search.advance(scores[:7]), search.advance(scores[7:])]).T
    assert np.cumsum(gains) == pytest.approx(totals, abs=1e-3)
    assert peaks == pytest.approx(scores.max(axis=1))
    assert silences == pytest.approx(scores[:, 4:7].max(axis=1))


def test_the_scores_along_the_best_path_are_recovered(commands, root):
    scores = graphc.log_likelihoods(root / "examples/fan.wav")
    search = TrellisSearch(commands, detail=Detail.STATES, lattice_beam=20)
    search.advance(commands.select_columns(scores))
    steps = search.best_path().steps
    steps = steps[commands.state_label[steps["state"]] > 0]
    pdfs = commands.labels["pdf"][commands.state_label[steps["state"]]]
    pdfs = np.repeat(pdfs, np.diff(steps["frame"], append=len(scores)))
    frames = best_frames(search.trellis())
    assert frames.scores == pytest.approx(scores[np.arange(len(scores)), pdfs], abs=0.01)
    assert np.flatnonzero(frames.is_new_state).tolist() == steps["frame"].tolist()


def test_homophones_lower_no_confidence(root):
    audio = root / "examples/temperature.wav"
    phrases = [DEGREES.replace(" to ", f" {word} ") for word in ("two", "too", "tu", "tew")]
    alone, among = (decoded(each, audio, reject=True, nbest=4) for each in (phrases[:1], phrases))
    assert len(among.nbest) == 4
    assert among.confidence == pytest.approx(alone.confidence, abs=1e-3) and alone.confidence > 0.9
    assert [w.confidence for w in among.words] == pytest.approx([w.confidence for w in alone.words], abs=1e-3)


def test_words_that_only_sound_similar_stay_rivals():
    arcs = np.array([(0, 1, 1, 50, 0), (0, 1, 2, 50, 1), (0, 1, 3, 50.5, 0)], LATTICE_ARC)
    merged, spelled = without_homophones(Lattice(("", "two", "too", "do"), np.arange(2.0), arcs))
    assert spelled == {"too": "two"}
    assert merged.sentence_posterior(["two"]) == pytest.approx((1 + np.e**-1) / (1 + np.e**-1 + np.e**-0.5))


@pytest.mark.parametrize("context", ["triphone", "monophone"])
def test_one_word_is_accepted_in_a_long_pause_and_another_is_not(root, context):
    hush = np.random.default_rng(0).normal(0, 20, 100_000).astype(np.int16)
    word = soundfile.read(root / "examples/fan.wav", dtype="int16")[0][:9100]
    audio = np.concatenate([hush, word, hush])
    assert decoded(["switch", "banana"], audio, {"context": context}, reject=True).text == "switch"
    assert decoded(["yellow", "banana"], audio, {"context": context}, reject=True).status == "no_match"


def test_speech_that_the_sentence_leaves_out_counts_against_it(root):
    assert decoded(["degrees"], root / "examples/temperature.wav", reject=True).status == "no_match"


def test_a_word_cannot_hide_in_the_pause_after_another(root):
    word = soundfile.read(root / "examples/fan.wav", dtype="int16")[0][:8500]
    audio = np.pad(word, (0, 4000)) + np.random.default_rng(0).normal(0, 20, 12_500).astype(np.int16)
    assert decoded(["switch"], audio, reject=True).text == "switch"
    result = decoded(["switch a"], audio, confidence=True)
    assert result.confidence < 0.5 and result.words[1].confidence < result.words[0].confidence


def test_a_small_model_refuses_throbbing_noise(corpora, tmp_path):
    folder, lexicon = corpora / "an4/train", corpora / "an4/an4.dic"
    rows = [line.split(maxsplit=1) for line in (folder / "text").read_text().splitlines()[::4]]
    (tmp_path / "text").write_text("".join(f"{name} {text}\n" for name, text in rows))
    for name, _ in rows:
        shutil.copy(folder / f"{name}.flac", tmp_path)
    model = graphc.train(tmp_path, lexicon=lexicon, context="monophone", normalize="utterance")
    graph = graphc.compile_graph(
        graphc.phrase_list(text for _, text in rows[::6]), model=model, lexicon=lexicon
    )
    recognizer = graphc.Recognizer(graph, model, reject=True)
    assert all(recognizer.decode(folder / f"{name}.flac").status == "ok" for name, _ in rows[::24])
    chance = np.random.default_rng(5)
    for level, period in itertools.product((30, 300, 3000), (1000, 1500, 2500)):
        noise = chance.normal(0, level, 40_000) * np.sin(np.arange(40_000) / period) ** 2
        assert recognizer.decode(noise.astype(np.int16)).status == "no_match"


def test_blanks_do_not_hide_wrong_tokens(tmp_path):
    tokens = ["<blank>", "|", *"abcdefgnost"]
    (tmp_path / "tokens.txt").write_text("\n".join(tokens))
    scores = np.full((200, len(tokens)), -9.0, np.float32)
    said = [tokens.index(letter) for letter in "stand"]
    scores[np.arange(200), np.bincount(np.arange(20, 170, 30), said, 200).astype(int)] = 0
    np.save(path := tmp_path / "said.npy", scores - np.logaddexp.reduce(scores, axis=1, keepdims=True))
    compiling = {"tokens": tmp_path / "tokens.txt"}
    assert decoded(["stand", "go"], path, compiling, reject=True).text == "stand"
    assert decoded(["began", "go"], path, compiling, reject=True).status == "no_match"


def test_telephone_speech_is_allowed_for_in_files_and_in_streams(root, monkeypatch):
    wide = soundfile.read(root / "examples/fan.wav", dtype="int16")[0]
    narrow = soxr.resample(soxr.resample(wide, 16_000, 8000), 8000, 16_000)
    recognizer = graphc.Recognizer(
        graphc.compile_graph(graphc.phrase_list(["switch on the van"])), confidence=True
    )

    def confidences(audio, chunk=999):
        stream = recognizer.stream()
        results = [each for at in range(0, len(audio), chunk) for each in stream.feed(audio[at : at + chunk])]
        return np.array([each.confidence for each in (recognizer.decode(audio), *results, *stream.finish())])

    allowed = confidences(wide), confidences(narrow)
    assert confidences(narrow, 30_000).tolist() == allowed[1].tolist()
    monkeypatch.setattr("decoder.audio.band.lacks_highs", lambda *_: False)
    assert confidences(wide).tolist() == allowed[0].tolist()
    assert (confidences(narrow) < allowed[1]).all()
