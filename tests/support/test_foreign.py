import gzip
import io
import tarfile
import zipfile

import pytest

from graphc import Aligner, GraphcError, all_sentences, load_grammar, load_graph, load_lexicon, load_model


def zipped(name):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(name, "x")
    return buffer.getvalue()


RHASSPY = "# mine\n[Fan]\nstate = (on | off){state}\nswitch <state> the fan\n"
FILES = [
    (RHASSPY, "Rhasspy.*JSGF"),
    (RHASSPY.replace("\n", "\r\n").encode("utf-16"), "Rhasspy"),
    ("[Time]\nwhat time is it\ntell me (the time | the hour)\n", "Rhasspy"),
    ("# fruit\nS : NS_B FRUIT NS_E\nFRUIT: APPLE\n", "Julius grammar"),
    ("% NS_B\n<s> sil\n% FRUIT\napple ae p ax l\n", "Julius vocabulary"),
    ("0 1 1 0 0\n1 2 2 0 0\n2 -1 -1 1 0\n", "compiled Julius"),
    ("/* digits */\n$digit = ONE | TWO;\n( SENT-START <$digit> SENT-END )\n", "HTK grammar"),
    ("VERSION=1.0\nN=4 L=3\nI=0 W=!NULL\n", "HTK word network"),
    ('language: "en"\nintents:\n  HassTurnOn:\n', "Home Assistant"),
    ("version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n", "git lfs pull"),
    ("/annex/objects/SHA256E-s12--4d7a.arpa\n", "git annex get"),
    ("../../.git/annex/objects/Xx/Yy/MD5E-s1--4d/MD5E-s1--4d", "git annex get"),
    ('\n\n<!DOCTYPE html>\n<html lang="en">', "web page"),
    ('<?xml version="1.0"?>\n<!-- x -->\n<lexicon version="1.0" alphabet="ipa">', "PLS"),
    (b"mmap lm http://kheafield.com/code format version 5\n\0", "KenLM"),
    (gzip.compress(b"mmap lm http://kheafield.com/code format version 5\n\0"), "KenLM"),
    (zipped("archive/data.pkl"), "PyTorch.*ONNX"),
    (b'\x40\0\0\0\0\0\0\0{"w":{"dtype":"F32","shape":[1]}}', "safetensors"),
    (b"lmgg\x98\xca\0\0", "whisper"),
    ("~o\n<STREAMINFO> 1 39\n", "HTK or Julius acoustic"),
    (tarfile.TarInfo("model/mdef").tobuf(), "tar archive"),
]


@pytest.fixture(scope="module")
def readers():
    aligner = Aligner()
    return load_grammar, load_lexicon, load_model, load_graph, lambda path: aligner.align("none.wav", path)


@pytest.mark.parametrize(("content", "named"), FILES, ids=[named for _, named in FILES])
def test_a_file_is_named_wherever_it_is_given(tmp_path, readers, content, named):
    (path := tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
    for read in readers:
        with pytest.raises(GraphcError, match=f"file: this file is .*{named}"):
            read(path)


def test_a_link_into_an_annex_that_was_not_fetched(tmp_path, readers):
    (path := tmp_path / "file").symlink_to("../.git/annex/objects/Xx/MD5E-s1--4d")
    for read in readers:
        with pytest.raises(GraphcError, match="git annex get"):
            read(path)


def test_a_weak_sign_counts_with_its_suffix(tmp_path):
    (path := tmp_path / "sentences.ini").write_text("[TIME]\nwhat time is it\n")
    with pytest.raises(GraphcError, match="Rhasspy"):
        load_grammar(path)
    assert "what time is it" in all_sentences(load_grammar(path.rename(tmp_path / "phrases.txt")))


@pytest.mark.parametrize(
    "first",
    [
        "version two",
        "[NOISE]",
        "S: hello",
        "% off",
        "$5 please",
        "html",
        "1 2 3 4 5",
        "language: english",
        "annex",
    ],
)
def test_no_phrase_list_is_taken_for_one(tmp_path, first):
    (path := tmp_path / "phrases").write_text(f"{first}\n{first}\nstop (please)\n")
    assert "stop please" in all_sentences(load_grammar(path))
