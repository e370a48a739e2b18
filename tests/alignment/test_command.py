"""`graphc align`: its formats, its corpus runs and its exit status."""

import json
import multiprocessing
import shutil
import sys
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor

import pytest
import soundfile
from praatio import textgrid

from graphc import Aligner, Alignment
from graphc.alignment.formats import formatted
from graphc.alignment.journal import JOURNAL, OutputFolder
from graphc.alignment.result import AlignedWord, Flag


@pytest.fixture
def align(align_command, small_lexicon):
    return lambda *arguments: align_command(*arguments, "--lexicon", small_lexicon)


def outputs(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != JOURNAL}


def test_the_formats_agree(align, corpus, tmp_path):
    files = corpus / "fan.wav", corpus / "fan.txt"
    result = align(*files, "--format", "json").json
    assert (result["id"], result["status"], result["text"]) == ("fan", "ok", "switch off the fan")
    assert result["words"][3]["phones"][0]["states"][2].keys() == {"state", "pdf", "start", "end"}
    words = [(word["start"], word["end"], word["word"]) for word in result["words"]]

    (tmp_path / "a.TextGrid").write_text(align(*files).out)
    grid = textgrid.openTextgrid(tmp_path / "a.TextGrid", includeEmptyIntervals=False)
    assert grid.tierNames == ("words", "phones")
    assert [tuple(entry) for entry in grid.getTier("words").entries] == words

    assert align(*files, "-o", tmp_path / "a.ctm").out == ""
    rows = [line.split() for line in (tmp_path / "a.ctm").read_text().splitlines()]
    assert [(float(row[2]), round(float(row[2]) + float(row[3]), 3), row[4]) for row in rows] == words


def test_text_stays_text_in_a_textgrid(tmp_path):
    awkward = ['say "hi"', '"', "naïve", "$5!", "xmin=3", "<unk>"]
    words = tuple(AlignedWord(text, k + 5e-5, k + 1.0) for k, text in enumerate(awkward))
    flags = (Flag("unspoken", 6.0, 6.0, 'an item [cough] "x"', 1), Flag("untranscribed", 6.0, 7.0))
    text = formatted(Alignment(words=words, flags=flags, end=8.0), "textgrid")
    (tmp_path / "a.TextGrid").write_text(text, encoding="utf-8")
    grid = textgrid.openTextgrid(tmp_path / "a.TextGrid", includeEmptyIntervals=False)
    assert [entry.label for entry in grid.getTier("words").entries] == awkward
    assert tuple(grid.getTier("untranscribed").entries[0]) == (6, 7, "untranscribed")
    assert grid.getTier("unspoken").entries[0].label.split()[:3] == ["an", "item", "[cough]"]


def test_one_failure_among_three_recordings(align, corpus, tmp_path):
    samples, rate = soundfile.read(corpus / "temperature.wav")
    soundfile.write(corpus / "temperature.wav", samples[4000:8000], rate)
    done = align(corpus, "-o", tmp_path / "out")
    assert done.status == 1
    assert sorted(outputs(tmp_path / "out")) == ["fan.TextGrid", "kitchen-light.TextGrid"]
    assert "temperature.wav: the recording is too short for its transcript" in done.err
    assert "3 recordings: 2 aligned, 1 failed" in done.err
    lines = align(corpus, "--format", "json").out.splitlines()
    assert [json.loads(line)["status"] for line in lines] == ["ok", "ok", "error"]


def test_a_failure_keeps_an_existing_file(align, corpus, tmp_path):
    (tmp_path / "a.json").write_text("precious")
    assert align(corpus / "fan.wav", corpus / "temperature.txt", "-o", tmp_path / "a.json").status == 1
    assert (tmp_path / "a.json").read_text() == "precious"


def test_only_outputs_that_are_up_to_date_are_skipped(small_lexicon, corpus, examples, tmp_path):
    aligner, out = Aligner(lexicon=small_lexicon), tmp_path / "out"
    assert len(aligner.align_corpus(corpus, out).aligned) == 3
    assert len(aligner.align_corpus(corpus, out).up_to_date) == 3

    (corpus / "fan.txt").write_text("Switch off the fann")
    assert aligner.align_corpus(corpus, out).aligned == ("fan",)
    assert [guess.word for guess in aligner.align_corpus(corpus, out).guessed] == ["fann"]
    samples, rate = soundfile.read(corpus / "fan.wav")
    soundfile.write(corpus / "fan.wav", samples / 2, rate)
    (out / "temperature.TextGrid").write_text("File type")
    with (out / JOURNAL).open("a") as journal:
        journal.write('[1, 2]\n["torn", {"sta')
    assert aligner.align_corpus(corpus, out, overwrite=True).aligned == ("fan", "temperature")
    assert not aligner.align_corpus(corpus, out, states=True).up_to_date
    other = Aligner(lexicon=small_lexicon, context="monophone")
    assert not other.align_corpus(corpus, out, states=True).up_to_date

    shutil.copy(examples / "fan.wav", corpus / "temperature.wav")
    assert list(aligner.align_corpus(corpus, out).failed) == ["temperature"]
    assert "temperature.TextGrid" not in outputs(out)


def test_an_interrupted_run_resumes(small_lexicon, corpus, tmp_path, monkeypatch):
    aligner, write = Aligner(lexicon=small_lexicon), OutputFolder.write

    def interrupted(self, id, *rest):
        if id != "fan":
            raise KeyboardInterrupt
        write(self, id, *rest)

    class Recording(ThreadPoolExecutor):
        def submit(self, *call):
            self.last = call
            return super().submit(*call)

    with monkeypatch.context() as patch, Recording(1) as executor, pytest.raises(KeyboardInterrupt):
        patch.setattr(OutputFolder, "write", interrupted)
        aligner.align_corpus(corpus, tmp_path / "out", executor=executor)
    function, *arguments = executor.last
    with pytest.raises(CancelledError):  # a thread that is still at work stops too
        function(*arguments)
    summary = aligner.align_corpus(corpus, tmp_path / "out")
    assert (summary.up_to_date, summary.aligned) == (("fan",), ("kitchen-light", "temperature"))


def test_threads_and_processes_give_the_same_files(small_lexicon, corpus, tmp_path):
    lexicon = shutil.copy(small_lexicon, tmp_path)
    aligner = Aligner(lexicon=lexicon)
    aligner.align_corpus(corpus, tmp_path / "one", format="json")
    (tmp_path / small_lexicon.name).unlink()  # workers are sent what they need
    aligner.align_corpus(corpus, tmp_path / "threads", format="json", jobs=2)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        aligner.align_corpus(corpus, tmp_path / "processes", format="json", executor=executor)
    assert len(outputs(tmp_path / "one")) == 3
    assert outputs(tmp_path / "one") == outputs(tmp_path / "threads") == outputs(tmp_path / "processes")


@pytest.mark.parametrize("id", ["../up", "/etc/x", "..", "a\\b"])
def test_ids_stay_in_the_output_folder(tmp_path, id):
    assert OutputFolder(tmp_path, ".json").path(id).resolve().parent == tmp_path.resolve()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["fan.wav"], "give the transcript too"),
        (["fan.wav", "nope.txt"], "does not exist"),
        (["."], "a TextGrid holds one recording"),
        ([".", "--plot", "a.png"], "those are for one recording"),
        ([".", "-o", "fan.txt"], "cannot make this output folder"),
        (["fan.wav", "fan.txt", "--plot", "a.gif"], "must end in .png"),
        (["fan.wav", "fan.txt", "--plot", "a.png", "--plot-span", "3", "2"], "not 3 to 2 s"),
        (["fan.wav", "fan.txt", "--beam", "0"], "beam must be positive"),
        (["fan.wav", "variant.lab"], 'variant.lab:2: "fan" has no variant 9'),
    ],
)
def test_unusable_calls(align, corpus, monkeypatch, arguments, cause):
    monkeypatch.chdir(corpus)
    (corpus / "variant.lab").write_text("switch off\nthe fan(9)")
    done = align(*arguments)
    assert (done.status, done.out) == (2, "")
    assert cause in done.err


def test_the_plot_shows_words_phones_and_flags(align, corpus, tmp_path):
    matplotlib = pytest.importorskip("matplotlib")
    (corpus / "temperature.txt").write_text("set the temperature")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        done = align(corpus / "temperature.wav", corpus / "temperature.txt", "--plot", tmp_path / "a.svg")
    assert "the transcript lacks what is heard" in done.err
    picture = (tmp_path / "a.svg").read_text()
    assert all(part in picture for part in ("<image", ">temperature<", ">CH<", "untranscribed<"))


def test_the_plot_without_matplotlib(align, corpus, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    done = align(corpus / "fan.wav", corpus / "fan.txt", "--plot", tmp_path / "a.png")
    assert done.status == 2
    assert "graphc[plot]" in done.err
