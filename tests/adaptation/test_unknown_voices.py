"""Adapted decoding when nothing says who speaks."""

import shutil
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import soundfile
from training.synthetic import WORDS, recognizer, wer, write_corpus

from graphc import (
    Recognizer,
    StackRecognizer,
    compile_graph,
    decode_adapted,
    decode_files,
    error_rate,
)
from graphc.adaptation.turns import hear
from graphc.adaptation.unsupervised import first_pass_of
from graphc.corpus.recordings import find_inputs
from graphc.corpus.tables import read_table
from graphc.jobs.workers import Workers

HUSH = 8  # seconds before the talk


@pytest.fixture(scope="module")
def strangers(tmp_path_factory):
    folder = write_corpus(tmp_path_factory.mktemp("strangers"), 24, (0.83, 1.2), seed=5, lengths=(6, 9))
    (folder / "utt2spk").unlink()
    return folder


@pytest.fixture(scope="module")
def talk(strangers, tmp_path_factory):
    """One long file, its text, and the time at which each word's utterance begins and ends."""
    path, texts = tmp_path_factory.mktemp("talk") / "talk.wav", read_table(strangers / "text")
    parts = [np.zeros(HUSH * 16_000), *(soundfile.read(strangers / f"{name}.wav")[0] for name in texts)]
    soundfile.write(path, np.concatenate(parts), 16_000)
    ends = np.cumsum([len(part) for part in parts]) / 16_000
    spans = np.repeat(
        np.column_stack([ends[:-1], ends[1:]]), [len(t.split()) for t in texts.values()], axis=0
    )
    return path, " ".join(texts.values()), spans


@pytest.fixture(scope="module")
def unigram(tmp_path_factory):
    path, words = tmp_path_factory.mktemp("lm") / "toy.arpa", ["<s>", "</s>", *WORDS]
    entries = "".join(f"-0.9 {word}\n" for word in words)
    path.write_text(f"\\data\\\nngram 1={len(words)}\n\n\\1-grams:\n{entries}\n\\end\\\n")
    return path


@pytest.fixture(scope="module")
def plain(model, lexicon):
    return recognizer(model, lexicon)


@pytest.fixture(scope="module")
def dictation(model, lexicon, unigram):
    return Recognizer(compile_graph(unigram, model=model, lexicon=lexicon), nbest=3, lattice=True)


def voices_in(recognizer, inputs):
    heard = hear(find_inputs(inputs), first_pass_of(recognizer, recognizer.model), Workers())
    return sorted([heard.turns[turn].file for turn in voice] for voice in heard.voices())


def test_files_are_grouped_by_voice_and_err_less(plain, strangers, caplog):
    assert voices_in(plain, strangers) == [list(range(0, 24, 2)), list(range(1, 24, 2))]
    assert wer(plain, strangers, decode_adapted) < 0.75 * wer(plain, strangers)
    assert not caplog.text


def test_a_partial_utt2spk_is_obeyed_and_the_rest_are_grouped(plain, strangers, tmp_path):
    folder = shutil.copytree(strangers, tmp_path / "partial")
    (folder / "utt2spk").write_text("u000 ann\nu001 ann\nu002 bob\nu002 ann\n")
    assert voices_in(plain, folder) == [[0, 1], list(range(3, 24, 2)), list(range(4, 24, 2))]


@pytest.mark.parametrize("search", ["grammar", "n-grams", "stack"])
def test_a_long_file_of_changing_voices_errs_less(search, plain, dictation, model, lexicon, unigram, talk):
    path, text, _ = talk
    chosen = {"grammar": plain, "n-grams": dictation}.get(search)
    chosen = chosen or StackRecognizer(unigram, model=model, lexicon=lexicon)
    before, after = (
        error_rate({"talk": text}, {result.id: result.text for result in decode(chosen, path)}).wer
        for decode in (decode_files, decode_adapted)
    )
    assert after < 0.75 * before


def test_a_long_file_has_one_result_on_its_own_clock_however_it_is_shared_out(dictation, talk, tmp_path):
    path, text, spans = talk
    (tmp_path / "bad.wav").write_bytes(b"RIFF")
    inputs = [tmp_path / "bad.wav", path]
    bad, result = results = list(decode_adapted(dictation, inputs))
    assert bad.status == "error" and "bad.wav" in bad.message
    assert (result.id, result.start, result.end) == ("talk", 0, soundfile.info(path).duration)
    times = np.array([word.end - 0.1 for word in result.words])
    assert len(times) == len(text.split())
    assert np.all((spans[:, 0] < times) & (times < spans[:, 1]))
    assert len(result.nbest) == 3 and result.nbest[0].text == result.text
    assert result.lattice.times.max() == pytest.approx(result.end, abs=0.1)
    assert list(decode_adapted(dictation, inputs, jobs=3)) == results
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        assert list(decode_adapted(dictation, inputs, executor=executor)) == results


def test_a_long_file_without_speech_is_no_match(dictation, tmp_path):
    soundfile.write(path := tmp_path / "hum.wav", 0.1 * np.sin(np.arange(50 * 16_000) / 5), 16_000)
    assert [(each.status, each.end) for each in decode_adapted(dictation, path)] == [("no_match", 50)]


def test_too_little_speech_is_decoded_as_it_is(root, commands):
    plain, audio = Recognizer(commands, phone_times=True), root / "examples/fan.wav"
    assert list(decode_adapted(plain, audio)) == [plain.decode(audio)]
