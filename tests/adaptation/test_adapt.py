"""Adaptation to a voice that the model has not heard."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from training.synthetic import recognizer, wer, write_corpus

from decoder.audio.reading import read_audio
from graphc import (
    GraphcError,
    OnlineAdapter,
    Recognizer,
    adapt,
    compile_graph,
    decode_adapted,
    load_model,
    phrase_list,
)
from graphc.cli import run
from graphc.corpus.corpus import read_corpus

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module")
def enrolment(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("enrolment"), 12, pitches=[1.22], seed=2)


@pytest.fixture(scope="module")
def stranger(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("stranger"), 20, pitches=[1.22], seed=3)


@pytest.fixture(scope="module")
def plain(model, lexicon):
    return recognizer(model, lexicon)


@pytest.fixture(scope="module")
def unadapted_wer(plain, stranger):
    found = wer(plain, stranger)
    assert found > 0.05
    return found


def features_of(model, audio):
    return model.hear([read_audio(audio, model.sample_rate).samples]).frames


@pytest.mark.parametrize("method", ["mllr", "map", "both"])
def test_an_adapted_model_fits_the_old_graph_and_errs_less(
    model, lexicon, plain, enrolment, stranger, unadapted_wer, method, tmp_path
):
    options = ["--model", model.location, "--lexicon", str(lexicon), "--method", method]
    assert run(["adapt", str(enrolment), "-o", str(tmp_path / "mine"), *options]) == 0
    assert wer(Recognizer(plain.graph, tmp_path / "mine"), stranger) < unadapted_wer / 2


def test_an_unknown_method_is_refused(enrolment):
    with pytest.raises(GraphcError, match="mllr, map, both"):
        adapt(enrolment, method="mmi")


def test_the_default_model_can_be_adapted(tmp_path):
    audio = shutil.copy(EXAMPLES / "kitchen-light.wav", tmp_path)
    (tmp_path / "kitchen-light.txt").write_text("Turn on the kitchen light.")
    graph = compile_graph(phrase_list(["turn on the kitchen light", "turn off the fan"]))
    before, after = (Recognizer(graph, each).decode(audio) for each in (load_model(), adapt(tmp_path)))
    assert after.text == before.text and after.cost < before.cost - 50


def test_unsupervised_adaptation_errs_less(plain, stranger, unadapted_wer):
    assert wer(plain, stranger, decode_adapted) < 0.75 * unadapted_wer


def test_results_keep_their_order_and_options_and_a_bad_file_fails_alone(plain, held_out, tmp_path):
    np.save(tmp_path / "scores.npy", np.zeros((5, plain.graph.num_pdfs)))
    inputs = [held_out / "u004.wav", tmp_path / "gone.wav", held_out / "u000.wav", tmp_path / "scores.npy"]
    inputs.append(held_out / "u001.wav")
    detailed = Recognizer(plain.graph, phone_times=True)
    results = list(decode_adapted(detailed, inputs))
    assert [result.id for result in results] == [path.stem for path in inputs]
    assert [result.status for result in results] == ["ok", "error", "ok", "error", "ok"]
    assert results[0].words[0].phones
    assert list(decode_adapted(detailed, inputs, jobs=2)) == results
    assert [result.status for result in decode_adapted(plain, inputs[1:2])] == ["error"]


def test_files_share_a_transform_only_with_their_own_speaker(plain, held_out):
    def cost(folder, *names):
        return next(decode_adapted(plain, [folder / f"{name}.wav" for name in names])).cost

    alone = cost(held_out, "u000")
    assert cost(held_out, "u000", "u001") == alone != cost(held_out, "u000", "u003")


def test_online_adaptation_learns_from_corrections(model, lexicon, plain, enrolment, stranger, unadapted_wer):
    adapter, means = OnlineAdapter(model, lexicon=lexicon), model.mixtures.means.copy()
    for utterance in read_corpus(enrolment).utterances:
        adapted = adapter.update(features_of(model, utterance.audio), utterance.text)
    assert wer(Recognizer(plain.graph, adapted), stranger) < unadapted_wer / 2
    np.testing.assert_array_equal(model.mixtures.means, means)


@pytest.mark.parametrize(
    ("text", "warning"), [("", ""), ("zebra", "lacks zebra"), ("cab " * 99, "too short")]
)
def test_a_text_that_cannot_be_used_changes_nothing(model, lexicon, enrolment, caplog, text, warning):
    assert (
        OnlineAdapter(model, lexicon=lexicon).update(features_of(model, enrolment / "u000.wav"), text)
        is model
    )
    assert warning in caplog.text
