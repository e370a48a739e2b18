"""Aligning never costs anyone a file that they made or corrected."""

import pytest

from graphc import Aligner
from graphc.alignment import journal


@pytest.fixture
def align(align_command, small_lexicon):
    return lambda *arguments: align_command(*arguments, "--lexicon", small_lexicon)


@pytest.fixture
def aligner(small_lexicon):
    return Aligner(lexicon=small_lexicon)


def test_a_textgrid_beside_its_recording_is_untouched(align, corpus):
    (corpus / "fan.TextGrid").write_text("made by hand")
    done = align(corpus, "-o", corpus)
    assert done.status == 1 and "2 aligned, 1 failed" in done.err
    assert "fan.TextGrid: this file was not written by graphc" in done.err and "--overwrite" in done.err
    assert (corpus / "fan.TextGrid").read_text() == "made by hand"

    done = align(corpus, "-o", corpus, "--overwrite")
    assert done.status == 0 and "1 aligned, 2 already up to date" in done.err
    assert '"switch"' in (corpus / "fan.TextGrid").read_text()


def test_one_recording_into_a_folder_is_as_careful(align, corpus):
    arguments = corpus / "fan.wav", corpus / "fan.txt", "-o", corpus
    assert [align(*arguments).status for _ in range(2)] == [0, 0]
    (corpus / "fan.TextGrid").write_text("corrected")
    done = align(*arguments)
    assert done.status == 1 and "--overwrite" in done.err
    assert (corpus / "fan.TextGrid").read_text() == "corrected"
    assert align(*arguments, "--overwrite").status == 0


def test_an_edited_output_fails_before_its_audio_is_read(aligner, corpus, tmp_path):
    aligner.align_corpus(corpus, out := tmp_path / "out")
    (out / "fan.TextGrid").write_text("corrected")
    (corpus / "fan.wav").write_text("no audio")
    failed = aligner.align_corpus(corpus, out).failed
    assert list(failed) == ["fan"] and "has changed since" in failed["fan"]
    assert "not audio" in aligner.align_corpus(corpus, out, overwrite=True).failed["fan"]
    assert (out / "fan.TextGrid").read_text() == "corrected"


def test_a_file_saved_during_the_run_is_kept(aligner, corpus, tmp_path, monkeypatch):
    align_file, saved = aligner._align_file, tmp_path / "out/fan.TextGrid"

    def save_meanwhile(*arguments):
        saved.write_text("just saved")
        return align_file(*arguments)

    monkeypatch.setattr(aligner, "_align_file", save_meanwhile)
    assert list(aligner.align_corpus(corpus, saved.parent).failed) == ["fan"]
    assert saved.read_text() == "just saved"


@pytest.mark.parametrize("is_written", [False, True])
def test_a_kill_on_either_side_of_a_write_leaves_the_file_ours(
    aligner, corpus, tmp_path, monkeypatch, is_written
):
    aligner.align_corpus(corpus, out := tmp_path / "out")
    write_text = journal.write_text

    def killed(path, text):
        if is_written or path.name == journal.JOURNAL:
            write_text(path, text)
        if path.name != journal.JOURNAL:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(journal, "write_text", killed)
        aligner.align_corpus(corpus, out, states=True)
    summary = aligner.align_corpus(corpus, out, states=True)
    assert not summary.failed and len(summary.up_to_date) == is_written
