import pytest

from decoder.audio.clip import as_clip
from decoder.support.errors import GraphcError
from graphc.corpus.corpus import Utterance, read_corpus
from graphc.corpus.recordings import find_inputs
from graphc.corpus.tables import read_table, speakers_of


@pytest.fixture
def folder(tmp_path):
    def make(files):
        for name, content in files.items():
            path = tmp_path / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path

    return make


def texts(corpus):
    return {utterance.id: utterance.text for utterance in corpus.utterances}


def causes(corpus):
    return {name: str(error) for name, error in corpus.problems}


def test_kaldi_tables(folder):
    table = "b\tgo  on\r\n\r\na stop\r\nempty".encode("utf-16")
    root = folder({"a.wav": "", "wav/b.FLAC": "", "empty.wav": "", "text": table, "utt2spk": "a ann\nb bob"})
    corpus = read_corpus(root)
    assert corpus.problems == ()
    assert corpus.utterances == (
        Utterance("a", as_clip(root / "a.wav"), "stop", "ann"),
        Utterance("b", as_clip(root / "wav/b.FLAC"), "go on", "bob"),
        Utterance("empty", as_clip(root / "empty.wav"), "", "empty"),
    )


def test_transcripts_beside_audio_in_speakers_folders(folder):
    files = {"ann/1.wav": "", "ann/1.lab": "one", "bob/1.wav": "", "bob/1.TXT": "un\ndeux\n"}
    corpus = read_corpus(folder(files | {"README.txt": "", "ann/._1.wav": ""}))
    assert texts(corpus) == {"ann-1": "one", "bob-1": "un\ndeux"}
    assert [utterance.speaker for utterance in corpus.utterances] == ["ann", "bob"]
    assert corpus.problems == ()


def test_each_bad_file_fails_alone(folder):
    audio = dict.fromkeys(["good.wav", "mute.wav", "twice.wav", "binary.wav"], "")
    text = {
        "text": "good yes\ntwice a\nlost b\ntwice c",
        "binary.lab": bytes(range(32)) * 9,
        "stray.lab": "x",
    }
    corpus = read_corpus(folder(audio | text))
    assert texts(corpus) == {"good": "yes"}
    found = causes(corpus)
    assert list(found) == ["binary", "lost", "mute", "stray", "twice"]
    assert "binary file" in found["binary"]
    assert 'text:3: "lost" has no recording' in found["lost"]
    assert "no transcript" in found["mute"]
    assert "already on line 2" in found["twice"]


def test_a_line_is_not_given_to_two_speakers(folder):
    audio = dict.fromkeys(["a/x.wav", "b/x.wav", "c/x.wav", "d/x.wav"], "")
    corpus = read_corpus(folder(audio | {"text": "x which\nc/x third", "d/text": "x fourth"}))
    assert texts(corpus) == {"c-x": "third", "d-x": "fourth"}
    assert "several recordings" in causes(corpus)["a-x"]
    assert list(causes(corpus)) == ["a-x", "b-x"]


def test_ids_in_another_case_match_unless_that_would_take_anothers_line(folder):
    files = dict.fromkeys(["Talk.wav", "a.wav", "A.wav"], "") | {
        "text": "TALK yes\na no",
        "utt2spk": "talk ann",
    }
    corpus = read_corpus(folder(files))
    assert [(each.audio.path.name, each.text) for each in corpus.utterances] == [
        ("Talk.wav", "yes"),
        ("a.wav", "no"),
    ]
    assert corpus.utterances[0].speaker == "ann"
    assert "A.wav: this recording has no transcript" in str(corpus.problems[0].error)


def test_adapting_finds_the_speakers_that_a_corpus_does(folder):
    root = folder(
        {"my talk.wav": "", "x/cafe\u0301.wav": "", "y.wav": "", "utt2spk": "my_talk ann\ncafé bob"}
    )
    found = speakers_of(find_inputs(root))
    assert [each and each[1] for each in found] == ["ann", None, "bob"]


def test_accents_in_names_match_however_they_are_composed(folder):
    assert texts(read_corpus(folder({"cafe\u0301.wav": "", "text": "café yes"}))) == {"café": "yes"}


@pytest.mark.parametrize(
    ("files", "name", "cause"),
    [
        ({}, "nowhere", "no such folder"),
        ({"a.wav": ""}, "a.wav", "this is a file"),
        ({"text": "a yes"}, "", "no audio"),
        ({"a.wav": ""}, "", "no transcripts"),
    ],
)
def test_unusable_corpus(folder, files, name, cause):
    with pytest.raises(GraphcError, match=cause):
        read_corpus(folder(files) / name)


def test_tables(folder):
    root = folder({"good": "a one  two\nb\n", "bad": "a x\na y"})
    assert read_table(root / "good") == {"a": "one two", "b": ""}
    with pytest.raises(GraphcError, match=r"bad:2: .*already on line 1"):
        read_table(root / "bad")


def test_inputs_get_distinct_ids(folder):
    names = ["a/x.wav", "a/x.npy", "b/X.wav", "b/my talk.ogg", "b/notes.txt", "b-X.wav"]
    root = folder(dict.fromkeys(names, ""))
    (root / "b/loop").symlink_to(root / "b")
    found = find_inputs([root / "a", root / "b", root / "b-X.wav", root / "gone.wav", root / "a/x.wav"])
    assert [name for name, *_ in found] == ["a-x-npy", "a-x-wav", "b-X-2", "my_talk", "b-X", "gone"]
    assert found[2].audio.path == root / "b/X.wav"


def test_an4(corpora):
    corpus = read_corpus(corpora / "an4/test")
    assert (len(corpus.utterances), corpus.problems) == (130, ())
    assert sum(len(utterance.text.split()) for utterance in corpus.utterances) == 773
