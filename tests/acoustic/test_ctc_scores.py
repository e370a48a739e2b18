"""Each toolkit's way of saving the same scores must give the same words."""

import json

import numpy as np
import pytest

from decoder.acoustic import ctc_scores
from decoder.acoustic.token_list import read_token_list
from decoder.support.errors import GraphcError
from graphc import Aligner, Recognizer, StackRecognizer, compile_graph, load_graph, word_loop

LETTERS = ["|", *"abdeilnot"]
WORDS, TEXT = (
    word_loop(["a", "all", "an", "ant", "bell", "belt", "bet", "in", "tell", "ten"]),
    "tell all ten a bell",
)


def softmax(scores):
    return np.exp(scores) / np.exp(scores).sum(axis=1, keepdims=True)


@pytest.fixture(scope="module")
def clean():
    """Log-probabilities with the blank last."""
    frames = "____" + "".join(f"{letter}___" for letter in TEXT.replace(" ", "|"))
    logits = np.random.default_rng(0).normal(size=(len(frames), len(LETTERS) + 1))
    logits[np.arange(len(frames)), [[*LETTERS, "_"].index(letter) for letter in frames]] += 9
    return np.log(softmax(logits))


def rearranged(clean, columns, letters=LETTERS):
    """`columns` has "*" where the blank is. Others that are no letters are never likely."""
    by_name = dict(zip([*letters, "*"], clean.T, strict=True))
    return np.column_stack([by_name.get(name, np.full(len(clean), -30.0)) for name in columns])


def heard(scores, tmp_path, grammar=WORDS, text=TEXT, **options):
    """Words with their times, from a saved graph, the stack search, its stream and the aligner."""
    compile_graph(grammar, **options).save(tmp_path / "graph")
    stack = StackRecognizer(grammar, **options)
    stream = stack.stream()
    early = [word for block in np.array_split(scores, 7) for word in stream.feed_scores(block)]
    results = [
        Recognizer(load_graph(tmp_path / "graph")).decode_scores(scores).words,
        stack.decode_scores(scores).words,
        [*early, *stream.finish().words],
        Aligner(**options).align_scores(scores, text).words,
    ]
    return [[(word.word, round(word.start, 3), round(word.end, 3)) for word in words] for words in results]


@pytest.fixture(scope="module")
def expected(clean, tmp_path_factory):
    results = heard(clean, tmp_path_factory.mktemp("clean"), tokens=[*LETTERS, "<blank>"])
    assert all([word for word, _, _ in words] == TEXT.split() for words in results)
    return results


@pytest.mark.parametrize(
    "saved",
    [np.exp, lambda scores: np.exp(scores).astype(np.float16), lambda scores: scores - scores[:, :1] + 3],
    ids=["probabilities", "half precision", "logits"],
)
def test_scales(clean, expected, tmp_path, caplog, saved):
    assert heard(saved(clean), tmp_path, tokens=[*LETTERS, "<blank>"]) == expected
    assert not caplog.text


@pytest.mark.parametrize(
    ("tokens", "columns", "blank", "warning"),
    [
        (["<s>", "<pad>", "</s>", *LETTERS], ["*", "", "", *LETTERS], None, ""),
        (["<pad>", "<s>", "</s>", *LETTERS], ["*", "", "", *LETTERS], None, ""),
        (["<s>", *LETTERS], ["*", *LETTERS], None, ""),
        ([*LETTERS, ""], [*LETTERS, "*"], None, ""),
        (["-", *LETTERS], ["*", *LETTERS], None, ""),
        ([*LETTERS, "[PAD]"], [*LETTERS, "*", "", ""], None, ""),
        (["<blk>", *LETTERS, "#0", "#1"], ["*", *LETTERS], None, ""),
        (["<pad>", *LETTERS], ["", *LETTERS, "*"], None, ""),
        (["<blk>", ".", ",", *LETTERS], ["", "*", "", *LETTERS], None, ""),
        (LETTERS, [*LETTERS, "*"], None, "unlisted last column"),
        (LETTERS, [*LETTERS, "*"], "10", ""),
        (["z", "-", *LETTERS], ["", "", *LETTERS, "*"], None, "'-' for the CTC blank"),
        (["ε", *LETTERS], ["*", *LETTERS], "ε", ""),
        (["-", "ε", *LETTERS], ["", "*", *LETTERS], "1", ""),
    ],
)
def test_blanks(clean, expected, tmp_path, caplog, tokens, columns, blank, warning):
    assert heard(rearranged(clean, columns), tmp_path, tokens=tokens, blank=blank) == expected
    assert warning in caplog.text if warning else not caplog.text


def test_a_wrong_blank_is_noticed(clean, caplog):
    recognizer = Recognizer(compile_graph(WORDS, tokens=["-", *LETTERS, "ε"]))
    recognizer.decode_scores(rearranged(clean, ["", *LETTERS, "*"]))
    assert "'ε' wins 76% of the frames" in caplog.text


def test_refusals(clean):
    with pytest.raises(GraphcError, match="say which token it is with --blank"):
        Recognizer(compile_graph(WORDS, tokens=[*LETTERS, "ε"])).decode_scores(clean)
    with pytest.raises(GraphcError, match=r"\(frames, 11\)"):
        Recognizer(compile_graph(WORDS, tokens=[*LETTERS, "<blk>"])).decode_scores(np.zeros((9, 12)))
    with pytest.raises(GraphcError, match="'x' is not among the tokens"):
        compile_graph(WORDS, tokens=LETTERS, blank="x")
    with pytest.raises(GraphcError, match="--blank is for CTC"):
        compile_graph(WORDS, blank="SIL")


def test_the_flag(clean, tmp_path, run_graphc):
    (tmp_path / "tokens.txt").write_text("\n".join([*LETTERS, "ε"]), "utf-8")
    (tmp_path / "said.txt").write_text(TEXT)
    np.save(tmp_path / "x.npy", clean)
    options = ("--tokens", tmp_path / "tokens.txt", "--blank", "ε")
    assert run_graphc("decode", tmp_path / "said.txt", tmp_path / "x.npy", *options) == (0, f"x {TEXT}\n", "")
    assert run_graphc("align", tmp_path / "x.npy", tmp_path / "said.txt", *options)[0] == 0


def test_a_long_matrix_is_converted_on_disk(clean, expected, tmp_path, monkeypatch):
    monkeypatch.setattr("decoder.support.rows._MOST_BYTES_IN_MEMORY", 500)
    monkeypatch.setattr(ctc_scores, "_BLOCK", 8)
    converted = ctc_scores.log_probabilities(np.exp(clean), 11, [*LETTERS, "<blank>"], "<blank>")
    assert isinstance(converted, np.memmap) and np.allclose(converted, clean, atol=1e-5)
    assert heard(np.exp(clean), tmp_path, tokens=[*LETTERS, "<blank>"]) == expected


@pytest.mark.parametrize("form", ["softmax", "<s> beside <pad>"])
def test_real_letters(corpora, tmp_path, form):
    folder = corpora / "ctc/letters"
    scores, tokens = np.load(folder / "utt1.npy"), read_token_list(folder / "tokens.txt")
    text = (folder / "text").read_text().split(maxsplit=1)[1].lower()
    grammar = word_loop(sorted({*text.split(), "a", "the", "an", "in", "it", "is", "eel", "he"}))
    expected = heard(scores, tmp_path, grammar, text, tokens=tokens)
    assert [word for word, _, _ in expected[0]] == text.split()
    if form == "softmax":
        scores = softmax(scores)
    else:
        scores = rearranged(scores, ["*", "", *tokens[:-1]], tokens[:-1])
        tokens = ["<s>", "<pad>", *tokens[:-1]]
    words = [[word for word, _, _ in each] for each in heard(scores, tmp_path, grammar, text, tokens=tokens)]
    assert words == [[word for word, _, _ in each] for each in expected]


NESTED = {"eng": {"a": 1, "<pad>": 0}, "fra": {"<pad>": 0, "é": 1, "e": 2}}
ADDED = {"added_tokens_decoder": {"0": {"content": "a"}, "1": {"content": "<s>"}}}


@pytest.mark.parametrize(
    ("files", "name", "tokens"),
    [
        ({"v.json": {"a": 0}, "added_tokens.json": {"</s>": 2, "<s>": 1}}, "v.json", ("a", "<s>", "</s>")),
        ({"v.json": {"a": 0}, "tokenizer_config.json": ADDED}, "v.json", ("a", "<s>")),
        ({"v.json": NESTED}, "v.json:fra", ("<pad>", "é", "e")),
        ({"v.json": NESTED, "tokenizer_config.json": {"target_lang": "eng"}}, "v.json", ("<pad>", "a")),
        (
            {"t": {"model": {"vocab": [["▁a", -1]]}, "added_tokens": [{"id": 1, "content": "_"}]}},
            "t",
            ("▁a", "_"),
        ),
        ({"t": "\n \na\nb\n"}, "t", ("", " ", "a", "b")),
        ({"t": "<s> 0\n  1\n\u200c 2\n\u00a0 3\n"}, "t", ("<s>", " ", "\u200c", "\u00a0")),
        ({"t": "\u0958 0\n\u0915\u093c 1\n"}, "t", ("\u0958", "\u0915\u093c")),
    ],
)
def test_token_files(tmp_path, files, name, tokens):
    for file, content in files.items():
        (tmp_path / file).write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
    assert read_token_list(tmp_path / name) == tokens


@pytest.mark.parametrize(
    ("name", "message"), [("v.json", "one of eng, fra"), ("v.json:deu", "language 'deu'")]
)
def test_a_language_must_be_chosen(tmp_path, name, message):
    (tmp_path / "v.json").write_text(json.dumps(NESTED))
    with pytest.raises(GraphcError, match=message):
        compile_graph(WORDS, tokens=tmp_path / name)
