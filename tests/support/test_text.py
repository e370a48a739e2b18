import codecs
import gzip
import math
import random
import unicodedata

import pytest

from decoder.support.errors import GraphcError
from decoder.support.text import parse_number, read_text

CLEAN = "café au lait\nGrüße aus Köln\nplain\n"


@pytest.fixture
def read(tmp_path):
    def read(data, encoding=None):
        (tmp_path / "a file é.txt").write_bytes(data)
        return read_text(tmp_path / "a file é.txt", encoding)

    return read


FORMS = {
    "utf-8": CLEAN.encode(),
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16-be with a mark": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "bare utf-16-le": CLEAN.encode("utf-16-le"),
    "bare utf-16-be": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "decomposed": unicodedata.normalize("NFD", CLEAN).encode(),
    "odd spaces": CLEAN.replace(" ", "\u00a0", 1).replace(" ", "\u2009").encode(),
    "zero width": CLEAN.replace("ai", "a\u200bi").replace("\nG", "\n\ufeffG").encode(),
    "dos end mark": CLEAN.encode() + b"\x1a",
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "two gzip members": gzip.compress(CLEAN.encode()[:9]) + gzip.compress(CLEAN.encode()[9:]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_text(read, form, caplog):
    assert read(FORMS[form]) == CLEAN
    assert not caplog.records


def test_joiners_are_spelling(read):
    assert read("می\u200cروم".encode()) == "می\u200cروم"


def test_bare_utf16_in_another_alphabet(read):
    assert read("привет мир\nдо свидания\n".encode("utf-16-le")) == "привет мир\nдо свидания\n"


def test_western_code_page_is_read_with_a_warning(read, caplog):
    assert read(f"one\r\n{CLEAN}".encode("cp1252")) == f"one\n{CLEAN}"
    assert ".txt:2: not UTF-8" in caplog.text


@pytest.mark.parametrize(
    ("word", "encoding"), [("привет", "ISO8859-5"), ("日本語", "SJIS"), ("日本語", "JIS")]
)
def test_declared_encoding(read, word, encoding):
    assert read(word.encode("iso2022_jp" if encoding == "JIS" else encoding), encoding) == word


def test_utf8_beats_a_wrong_declaration(read):
    assert read(CLEAN.encode(), "ISO8859-5") == CLEAN


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("one\nпривет\n".encode("cp1251"), ":2: this text is not UTF-8"),
        ("one\nmałpa\n".encode("cp1250"), ":2: this text is not UTF-8"),
        (CLEAN.encode() + "é\n".encode("cp1252"), ":4: this line is not valid UTF-8"),
        (CLEAN.encode("utf-16")[:-1], "UTF-16 text is damaged"),
        (random.Random(0).randbytes(2000), "binary"),
        (b"RIFF\x24\0\0\0WAVEfmt \x10\0\0\0\x01\0\x01\0" + bytes(100), "is audio"),
        (b"word\n" * 2000 + b"\0", ":2001: a zero byte"),
        (b"PK\x03\x04 word", "office document"),
        (gzip.compress(CLEAN.encode())[:-9], "truncated"),
        (gzip.compress(CLEAN.encode())[:-8] + bytes(8), "damaged"),
        (gzip.compress(b"a" * (1 << 20)) * 200, "expands past the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_their_cause(read, data, message):
    with pytest.raises(GraphcError, match=message):
        read(data)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(GraphcError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(GraphcError, match="folder"):
        read_text(tmp_path)


def test_numbers():
    tokens = ["0.5", "0,5", "-,25", "1e3", "7.", "−2", "-inf"]
    assert [parse_number(token) for token in tokens] == [0.5, 0.5, -0.25, 1000, 7, -2, -math.inf]
    assert {parse_number(token) for token in ["nan", "", "1_0", "1,000.5", "AH0", "٣", "e5", "."]} == {None}


def test_terminal_colours_are_not_part_of_a_word(tmp_path):
    (tmp_path / "text").write_bytes(b"a \x1b[01;31m\x1b[Kfan\x1b[m\x1b[K on\n")
    assert read_text(tmp_path / "text") == "a fan on\n"


def test_the_dos_end_mark_is_dropped_wherever_it_stands(tmp_path):
    (tmp_path / "text").write_bytes(b"a go\x1a\r\nb stop\x1a \r\n\x1a")
    assert read_text(tmp_path / "text").split() == ["a", "go", "b", "stop"]
