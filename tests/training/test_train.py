"""Training from end to end."""

import multiprocessing
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
import soundfile
from acoustic.steps import features_of
from training.synthetic import WORDS, recognizer, wer, write_corpus

from decoder.acoustic.gaussian.cepstra import cepstra_of
from decoder.audio.reading import read_audio
from graphc import GraphcError, Lexicon, compile_graph, load_model, phrase_list, train
from graphc.cli import run
from graphc.training import recipe
from graphc.training.checkpoint import Checkpoint
from graphc.training.flat_start import even_alignment
from graphc.training.recordings import Recordings, analyse


def assert_likelihood_never_falls(model):
    history = model.metadata["training"]["log_likelihoods"]
    gains = [new - old for (before, old), (after, new) in pairwise(history) if before == after]
    assert len(gains) > 8
    assert min(gains) > -1e-3


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("small"), 8, lengths=(4, 6))


@pytest.fixture
def every_stage(monkeypatch):
    """Even for a corpus this small, with several batches to merge."""
    monkeypatch.setattr(recipe, "_FEWEST_FRAMES_FOR_LDA", 0)
    monkeypatch.setattr("graphc.training.passes._FRAMES_TO_COUNT", 300)
    monkeypatch.setattr("graphc.training.passes._FRAMES_TO_ALIGN", 300)


def test_triphones_recognise_new_speech(model, lexicon, held_out):
    loaded = load_model(model.location)
    assert wer(recognizer(loaded, lexicon), held_out) == 0
    assert_likelihood_never_falls(loaded)
    assert loaded.units.seen.any() and not loaded.units.seen.all()
    np.testing.assert_array_equal(loaded.normalized_mixtures.means, model.normalized_mixtures.means)


@pytest.mark.parametrize(
    "less",
    [{"context": "monophone"}, {"independent": "exit"}, {"independent": "both"}, {"merge_positions": True}],
)
def test_a_triphone_model_serves_graphs_with_less_context(model, lexicon, held_out, less):
    assert wer(recognizer(model, lexicon, **less), held_out) < 0.1


@pytest.mark.parametrize(
    "options",
    [
        {"context": "monophone", "topology": "4-skip"},
        {"context": "diphone", "normalize": "speaker"},
        {"tied_mixtures": True},
    ],
    ids=str,
)
def test_other_kinds_of_model(corpus, lexicon, held_out, options, every_stage):
    model = train(corpus, lexicon=lexicon, **{"normalize": "utterance", **options})
    assert model.units.context == options.get("context", "triphone")
    assert (len(model.mixtures.means) == len(model.units.phones)) == ("tied_mixtures" in options)
    assert (model.normalized_mixtures is not None) == ("normalize" in options)
    assert wer(recognizer(model, lexicon), held_out) < 0.1
    assert_likelihood_never_falls(model)


def test_isolated_telephone_words_need_no_lexicon(tmp_path):
    isolated = {"lengths": (1, 2), "rate": 8000}
    model = train(write_corpus(tmp_path / "train", 42, **isolated), context="word", normalize="utterance")
    assert model.front_end.sample_rate == 8000
    assert set(model.units.phones) == {*WORDS, "SIL"}
    assert wer(recognizer(model), write_corpus(tmp_path / "test", 12, seed=1, **isolated)) == 0


def test_workers_and_interruptions_change_no_byte(small, lexicon, tmp_path, monkeypatch, caplog, every_stage):
    def trained(folder, **options):
        train(small, tmp_path / folder / "toy", lexicon=lexicon, mmi=True, **options)
        assert [path.name for path in (tmp_path / folder).iterdir()] == ["toy"]
        return (tmp_path / folder / "toy").read_bytes()

    expected = trained("plain")
    assert trained("threads", jobs=2) == expected
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        assert trained("processes", executor=executor) == expected
    assert trained("seed", seed=1) != expected

    save, stops = Checkpoint.save, (3, 13, 21, 24, 27)

    def save_and_stop(checkpoint, draft):
        save(checkpoint, draft)
        if len(draft.history) in stops:
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "save", save_and_stop)
    for _ in stops:
        with pytest.raises(KeyboardInterrupt):
            trained("resumed")
    assert trained("resumed") == expected
    assert caplog.text.count("resuming") == len(stops)


def test_ctrl_c_leaves_a_checkpoint_that_fits_only_its_own_run(small, lexicon, tmp_path):
    corpus, output = shutil.copytree(small, tmp_path / "corpus"), tmp_path / "toy"
    command = [sys.executable, "-m", "graphc", "train", corpus, "-o", output, "--lexicon", lexicon, "-j", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert any("log-likelihood" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode != 0 and not output.exists()
    with pytest.raises(GraphcError, match=r"toy\.checkpoint.*other settings or data"):
        train(corpus, output, lexicon=lexicon, gaussians=50)
    samples, rate = soundfile.read(corpus / "u000.wav")
    soundfile.write(corpus / "u000.wav", samples[::-1], rate)
    with pytest.raises(GraphcError, match="other settings or data"):
        train(corpus, output, lexicon=lexicon)


def test_unusable_utterances_are_listed_and_skipped(small, lexicon, tmp_path, capsys):
    corpus = shutil.copytree(small, tmp_path / "corpus")
    texts = {"unknown": "cab zebra", "wordless": "", "broken": "cab", "mute": "cab", "short": "cab bed " * 30}
    for name, text in {**texts, "prose": "Cab, [cough] bed!"}.items():
        shutil.copy(corpus / "u000.wav", corpus / f"{name}.wav")
        (corpus / f"{name}.txt").write_text(text)
    (corpus / "broken.wav").write_text("no audio")
    soundfile.write(corpus / "mute.wav", np.zeros(8000), 16000)
    shutil.copy(corpus / "u000.wav", corpus / "untranscribed.wav")
    (tmp_path / "more.dict").write_text("zoo z u\n[noise] nsn\n")

    lexicons = ["--lexicon", str(lexicon), "--lexicon", str(tmp_path / "more.dict")]
    assert run(["train", str(corpus), "-o", str(tmp_path / "toy"), *lexicons]) == 1

    model, messages = load_model(tmp_path / "toy"), capsys.readouterr().err
    assert model.metadata["training"]["skipped"] == sorted([*texts, "untranscribed"])
    for cause in ("lacks zebra", "no words", "not audio", "digital silence", "too short", "no transcript"):
        assert messages.count(cause) == 1
    assert "never heard" in messages and "u z" in messages
    assert model.units.noises == {"[noise]": "nsn"}
    assert compile_graph(phrase_list(["zoo"]), model=model, lexicon=tmp_path / "more.dict").num_states


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"context": "quinphone"}, "context must be one of"),
        ({"context": "word", "g2p": True}, "need no pronunciations"),
        ({"context": "monophone", "pdfs": 9}, "not tied"),
        ({"gaussians": 0}, "at least 1"),
        ({"output": "."}, "this is a folder"),
        ({"lexicon": Lexicon.from_dict({"zoo": "z u"})}, "no utterance can be used"),
        ({"lexicon": Lexicon.from_dict(WORDS), "context": "diphone", "topology": 1}, "two or more states"),
    ],
)
def test_bad_calls_name_their_cause(small, options, cause):
    with pytest.raises(GraphcError, match=cause):
        train(small, **options)


def test_a_forgotten_lexicon_names_the_missing_phone(model):
    with pytest.raises(GraphcError, match="the model has no phone"):
        compile_graph(phrase_list(["cab"]), model=model)


def test_speaker_means_are_those_of_all_a_speakers_frames(small, model):
    front_end, paths = model.front_end, sorted(small.glob("*.wav"))[:3]
    recordings = Recordings(front_end)
    for path, speaker in zip(paths, "aba", strict=True):
        recordings.add(analyse(front_end, path), speaker)
    samples = [read_audio(path, 16000).samples for path in paths[::2]]
    mean = np.concatenate(
        [c[front_end.mean_frames(c)] for c in (cepstra_of(each, front_end) for each in samples)]
    ).mean(axis=0)
    np.testing.assert_allclose(
        recordings.less_speaker_mean(2), features_of(samples[1], front_end, mean), atol=1e-3
    )
    np.testing.assert_array_equal(recordings.features(2), features_of(samples[1], front_end))


def test_the_flat_start_gives_quiet_frames_to_silence():
    is_speech = np.repeat([False, True, False, True, False], [30, 40, 50, 40, 30])
    states = even_alignment(is_speech, np.array([5, 6, 7, 8]), np.array([0, 1])).pdfs
    assert set(states[:20]) == set(states[80:110]) == set(states[-20:]) == {0, 1}
    assert np.all(np.diff(states[is_speech]) >= 0)
    assert np.ptp(np.bincount(states)[5:]) <= 1
