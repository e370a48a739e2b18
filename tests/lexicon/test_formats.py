import gzip
import pickle
import random
import subprocess
import sys
import unicodedata
from pathlib import Path

import pytest

from decoder.support.errors import GraphcError, Location
from graphc import Lexicon, load_lexicon
from graphc.lexicon.arpabet import PHONES
from graphc.lexicon.pronunciation import SilenceHabits
from graphc.lexicon.unknown import unknown_words_error

MIXED = """\
;;; a comment
read R IY1 D  # present
read(2) R EH1 D
cat 0.9 0.1 1.0 1.2 K AE T
dog D AO G
  café 0.5 K AE F EY
tomato T AH M (EY <0.9> | AA <0.1>) T OW
#sharp SH AA R P
"""


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "mine.dict"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_lexicon([path], **options)

    return load


def said(lexicon, word):
    return {" ".join(variant.phones): variant.probability for variant in lexicon.lookup(word)}


def test_formats_mix_in_one_file(load):
    lexicon = load(MIXED, probabilities="given")
    assert lexicon.words() == ("read", "cat", "dog", "café", "tomato", "#sharp")
    assert said(lexicon, "read") == {"R IY1 D": 1, "R EH1 D": 1}
    assert said(lexicon, "cat") == {"K AE T": 0.9}
    assert lexicon.lookup("cat")[0].silence == SilenceHabits(0.1, 1.0, 1.2)
    assert said(lexicon, "dog") == {"D AO G": 1}
    assert said(lexicon, "CAFÉ") == {"K AE F EY": 0.5}
    assert all(phone[0].isalpha() for phone in lexicon.phones())
    assert lexicon.problems() == ()


@pytest.mark.parametrize(
    "content",
    [
        MIXED.encode("utf-8-sig"),
        MIXED.encode("utf-16"),
        MIXED.encode("cp1252"),
        gzip.compress(MIXED.encode(), mtime=0),
        MIXED.replace("\n", "\r\n\r\n").rstrip(),
        MIXED.replace(" ", "\t"),
        MIXED.replace(" ", "\u00a0 "),
        MIXED.replace(".", ","),
        unicodedata.normalize("NFD", MIXED),
    ],
    ids=["bom", "utf-16", "cp1252", "gzip", "crlf", "tabs", "odd spaces", "decimal commas", "decomposed"],
)
def test_files_as_people_save_them(load, content):
    clean, saved = load(MIXED, probabilities="given"), load(content, probabilities="given")
    assert {w: saved.lookup(w) for w in saved.words()} == {w: clean.lookup(w) for w in clean.words()}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("w 9 f", {"9 f": 1}),
        ("w 2", {"2": 1}),
        ("w 0.5 2 R o", {"2 R o": 0.5}),
        ("w 0.5 0.1 1.0 1.0 9 f", {"9 f": 0.5}),
        ("w 1 0 1 1 k a", {"k a": 1}),
        ("w 1 K AE T", {"K AE T": 1}),
        ("w 1e-2 n a n", {"n a n": 0.01}),
        ("w nan inf", {"nan inf": 1}),
        ("w m a 55", {"m a 55": 1}),
        ("w [noise]", {"[noise]": 1}),
        ("w <unk>", {"<unk>": 1}),
        ("w h i |", {"h i |": 1}),
    ],
)
def test_numbers_and_phones_are_told_apart(load, line, expected):
    assert said(load(line, probabilities="given"), "w") == expected


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("", "no phones"),
        ("0.5", "no phones"),
        ("3 K AE T", "not between 0 and 1"),
        ("-0.5 K AE T", "not between 0 and 1"),
        ("0.5 0.5 K AE T", "2 numbers"),
        ("0.5 0.1 -1.0 1.0 K AE T", "silence correction"),
        ("K AE T 0.5", "among the phones"),
        ("K (AE | AH T", "never closed"),
        ("K AE] T", "no opening bracket"),
        ("[K] [AE]", "optional"),
        ("K (AE <0.x> | AH)", "expected a probability"),
        ("K (AE <0.5> AH <0.5>)", "two probabilities"),
        ("K (AE <1> | AH)", "leave nothing"),
    ],
)
def test_bad_line_warns_on_loading_and_fails_when_used(load, caplog, rest, cause):
    lexicon = load(f"dog D AO G\ncat {rest}\n")
    assert cause in caplog.text
    assert said(lexicon, "dog")
    with pytest.raises(GraphcError, match=cause) as raised:
        lexicon.lookup("cat")
    assert raised.value.where.line == 2


def test_all_problems_are_listed_at_once(load):
    assert [problem.where.line for problem in load("a\nb B IY\nc (\n\nd 7.0 D").problems()] == [1, 3, 5]


@pytest.mark.parametrize(("content", "cause"), [(";;; only\n", "no entries"), ("one\ntwo\n", "no line")])
def test_file_without_entries_is_refused(load, content, cause):
    with pytest.raises(GraphcError, match=cause):
        load(content)


@pytest.mark.parametrize(
    ("probabilities", "expected"), [("given", (0.4, 0.1)), ("sum", (0.8, 0.2)), ("best", (1, 0.25))]
)
def test_duplicates_merge_and_zeros_go_before_scaling(probabilities, expected):
    lexicon = Lexicon.from_dict({"a": ["0.3 AH", "0.1 EY", "0.4 AH", "0 AA"]}, probabilities=probabilities)
    assert said(lexicon, "a") == pytest.approx(dict(zip(["AH", "EY"], expected, strict=True)))


def test_exact_case_wins():
    lexicon = Lexicon.from_dict({"us": "AH S", "US": "Y UW EH S", "Straße": "SH T"})
    assert list(said(lexicon, "us")) == ["AH S"]
    assert list(said(lexicon, "US")) == ["Y UW EH S"]
    assert list(said(lexicon, "Us")) == ["AH S", "Y UW EH S"]
    assert "STRASSE" in lexicon
    assert "u" not in lexicon


def test_a_variant_can_be_picked(load):
    lexicon = load("read(2) R EH D\nread R IY D\nread(1) R AY D\nlead L IY D\nlead L EH D")
    assert list(said(lexicon, "READ(2)")) == ["R EH D"]
    assert list(said(lexicon, "lead(2)")) == ["L EH D"]
    assert lexicon.lookup("bead(2)") == ()
    with pytest.raises(GraphcError, match=r"no variant 9.*lead\(1\), lead\(2\)"):
        lexicon.lookup("lead(9)")


def test_a_phrase_is_looked_up_whole_and_then_in_parts(load):
    lexicon = load("new N UW\nyork Y AO R K\nnew york\tN Y AO K\nlas_vegas V EY\n")
    assert list(said(lexicon, "New York")) == ["N Y AO K"]
    assert list(said(lexicon, "las vegas")) == ["V EY"]
    assert list(said(lexicon, "york new")) == ["Y AO R K N UW"]
    assert lexicon.lookup("new jersey") == ()


def test_sources_merge_and_survive_pickling(tmp_path):
    (tmp_path / "mine.dict").write_text("zorblat Z AO R B L AE T\nlamp L AA M P\nlamp L AE M P")
    lexicon = pickle.loads(pickle.dumps(load_lexicon(["en-us", tmp_path / "mine.dict"])))
    assert list(said(lexicon, "lamp")) == ["L AE M P", "L AA M P"]
    assert "Zorblat" in lexicon


def test_lazy_search_finds_what_a_full_parse_does():
    generator = random.Random(0)
    words = {"".join(generator.choices("abAß'(İéя.", k=generator.randint(1, 6))) for _ in range(2000)}
    lexicon = Lexicon.from_dict({" " * (len(word) % 2) + word: f"P{word.encode().hex()}" for word in words})
    assert all(list(said(lexicon, word)) == [f"P{word.encode().hex()}"] for word in words)


def test_one_error_names_every_unknown_word():
    places = {
        "zorblat": [Location("x.gram", 3, 9), Location("x.gram", 7)],
        "to recieve": [Location("x.gram", 4)],
    }
    message = str(unknown_words_error(places, load_lexicon(), places))
    assert "2 words" in message
    assert "zorblat (x.gram:3, x.gram:7)" in message
    assert "recieve (x.gram:4); did you mean receive" in message
    assert "--lexicon en-us --lexicon mine.dict" in message
    assert "--g2p" in message


def test_lookups_do_not_import_numba():
    code = "import sys, graphc; graphc.load_lexicon().lookup('a'); sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_shipped_lexicons_fit_the_default_phones():
    phones = load_lexicon().phones()
    paths = sorted((Path(__file__).parents[2] / "lexicons").glob("*.dict"))
    assert len(paths) >= 3
    assert load_lexicon(paths).fitted_to(phones).problems() == ()


def test_mutated_files_give_only_clean_errors(load):
    generator = random.Random(1)
    pieces = [*"()[]|<>#;.,-019 \t\n", "<0>", "1e999", "1e-320", "(2)", "²", "\x0c", "\x1c"]
    refused = 0
    for _ in range(600):
        text = list(MIXED)
        for _ in range(generator.randint(1, 8)):
            at = generator.randrange(len(text))
            text[at : at + generator.randint(0, 3)] = generator.choice(pieces)
        try:
            lexicon = load("".join(text), probabilities="sum").fitted_to(PHONES)
        except GraphcError:
            continue
        for word in [*lexicon.words(), "read(2) tomato"]:
            try:
                assert all(
                    variant.phones and 0 < variant.probability <= 1 for variant in lexicon.lookup(word)
                )
            except GraphcError:
                refused += 1
    assert refused
