"""Word pieces, against every way of cutting a word and against sentencepiece itself."""

import io
import itertools
import random

import pytest
import sentencepiece
from walks import scores_for

from graphc import Aligner, Recognizer, StackRecognizer, compile_graph, phrase_list, word_loop
from graphc.lexicon import pronouncer
from graphc.lexicon.network import arcs_of
from graphc.lexicon.pieces import PieceSpeller
from graphc.lexicon.pronunciation import END

PIECES = ["<blk>", "<sos/eos>", "<unk>", "▁THE", "▁TURN", "▁ON", "▁OFF", "▁LI", "GHT", "▁ST", "OP", "▁"]
PIECES += "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
WORDPIECES = [
    "[PAD]",
    "[UNK]",
    "the",
    "turn",
    "on",
    "off",
    "li",
    "##ght",
    "stop",
    "o",
    "##f",
    "##n",
    "##g",
    "##ht",
]
PHRASES = ["turn on the light", "turn off the light", "stop"]


def ways(pronunciations):
    def onward(arcs, state):
        if state == END:
            return [()]
        return [(a.phone, *rest) for a in arcs if a.source == state for rest in onward(arcs, a.target)]

    return sorted(" ".join(way) for each in pronunciations for way in onward(arcs_of(each), 0))


def said(pieces, tokens):
    return scores_for([0, *(n for piece in pieces.split() for n in (tokens.index(piece), 0))], len(tokens))


@pytest.mark.parametrize("seed", range(20))
def test_the_network_has_each_way_once(seed):
    rng = random.Random(seed)
    texts = [
        mark + "".join(c) for mark in ("", "▁") for n in range(4) for c in itertools.product("ab", repeat=n)
    ]
    tokens = ["▁", "a", "b", "▁ab", *rng.sample(texts[3:], 12)]
    tokens, word = list(dict.fromkeys(tokens)), "".join(rng.choices("ab", k=7))
    cuts = ("▁" + "".join(map(str.__add__, gaps, word)) for gaps in itertools.product(("", " "), repeat=7))
    expected = sorted(cut for cut in cuts if set(cut.split()) <= set(tokens))
    speller = PieceSpeller(tokens)
    assert ways(speller.spell(word)) == ways(speller.spell(word, 1000)) == expected
    few = ways(speller.spell(word, 3))
    assert set(few) <= set(expected) and len(few) == min(3, len(expected))


@pytest.mark.parametrize(
    ("word", "tokens", "expected"),
    [
        ("go", "▁go ▁Go ▁GO go", ["▁GO", "▁Go", "▁go"]),
        ("Café", "▁caf e", ["▁caf e"]),
        ("new york", "▁new ▁york york", ["▁new ▁york"]),
        ("e-mail", "▁e ▁mail mail", ["▁e mail", "▁e ▁mail"]),
        ("it's", "it ' s ##s", ["it ' ##s", "it ' s"]),
        ("你好", "▁a ▁ 你 好", ["▁ 你 ▁ 好", "▁ 你 好", "你 ▁ 好", "你 好"]),
        ("你好", "##a 你 好", ["你 好"]),
        ("aя", "▁a <0xD1> <0x8F>", ["▁a <0xD1> <0x8F>"]),
        ("a1", "▁a", []),
        ("ab", "▁b a b", []),
        ("--", "▁a", []),
    ],
)
def test_cases_scripts_and_punctuation(word, tokens, expected):
    speller = PieceSpeller(tokens.split())
    assert ways(speller.spell(word)) == ways(speller.spell(word, 9)) == expected


@pytest.mark.parametrize(
    ("tokens", "pieces"),
    [
        (PIECES, "▁TURN ▁OFF ▁THE ▁LI GHT"),
        (PIECES, "▁ T U R N ▁ O F F ▁THE ▁LI G H T"),
        (WORDPIECES, "turn off the li ##ght"),
        (WORDPIECES, "turn o ##f ##f the li ##g ##ht"),
    ],
)
def test_any_segmentation_in_both_searches_and_the_aligner(tokens, pieces):
    scores, grammar = said(pieces, tokens), phrase_list(PHRASES)
    results = [
        Recognizer(compile_graph(grammar, tokens=tokens)).decode_scores(scores),
        StackRecognizer(grammar, tokens=tokens).decode_scores(scores),
        Aligner(tokens=tokens).align_scores(scores, "turn off the light"),
    ]
    for result in results:
        assert [word.word for word in result.words] == ["turn", "off", "the", "light"]
        assert (result.words[0].start, result.words[-1].end) == pytest.approx((0.02, len(scores) / 50 - 0.02))
    assert results[0].cost == pytest.approx(results[1].cost, abs=0.01) and results[0].cost < 5


def test_the_marks_tell_one_word_from_two():
    tokens = ["<blk>", "▁a", "▁way", "way"]
    recognizer = Recognizer(compile_graph(word_loop(["a", "way", "away"]), tokens=tokens))
    assert recognizer.decode_scores(said("▁a way ▁a ▁way", tokens)).text == "away a way"


def test_the_stack_search_takes_a_word_of_a_million_ways():
    tokens, word = ["<blk>", "▁a", "b", "a", "ab", "ba"], "ab" * 16
    recognizer = StackRecognizer(phrase_list([word, "a"]), tokens=tokens)
    assert recognizer.decode_scores(said("▁a" + " ba" * 15 + " b", tokens)).text == word


@pytest.fixture(scope="module", params=["unigram", "bpe"])
def tokenizer(request, root):
    """Trained on the manual, with its words."""
    words = (root / "docs/grammars.md").read_text("utf-8").upper().split()
    words, model = [word for word in words if word.isascii() and word.isalpha()], io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(words), model_writer=model, vocab_size=150, model_type=request.param,
        character_coverage=1.0, num_threads=1, minloglevel=2,
    )  # fmt: skip
    processor = sentencepiece.SentencePieceProcessor(model_proto=model.getvalue())
    own = {word.lower(): " ".join(processor.encode(word, out_type=str)) for word in words}
    return model.getvalue(), [processor.id_to_piece(n) for n in range(150)], own


def test_the_likeliest_ways_nearly_always_hold_the_tokenizers(tokenizer):
    _, tokens, own = tokenizer
    speller = PieceSpeller(tokens)
    assert sum(way in ways(speller.spell(word, 3)) for word, way in own.items()) > 0.98 * len(own)


def test_a_large_grammar_keeps_few_ways_and_still_decodes(tokenizer, monkeypatch):
    _, tokens, own = tokenizer
    grammar, tokens = word_loop(sorted(own)), ["<blk>", *tokens]
    every_way = compile_graph(grammar, tokens=tokens)
    monkeypatch.setattr(pronouncer, "_MOST_ARCS_FOR_ALL_WAYS", 10)
    monkeypatch.setattr(pronouncer, "_WAYS_IN_ALL", 10)
    few_ways = compile_graph(grammar, tokens=tokens)
    speller = PieceSpeller(tokens)
    richest = max(own, key=lambda word: len(ways(speller.spell(word))))
    by_letters = said(" ".join(f"▁{richest.upper()}"), tokens)
    assert Recognizer(every_way).decode_scores(by_letters).cost < 20
    assert not 0 < (Recognizer(few_ways).decode_scores(by_letters).cost or 0) < 20
    scores = said(f"{own['the']} {own['grammar']}", tokens)
    assert Recognizer(few_ways).decode_scores(scores).text == "the grammar"


def test_a_sentencepiece_model_gives_its_own_way_alone(tokenizer):
    model, tokens, own = tokenizer
    speller = PieceSpeller(tokens, [b"some other kind of model", model])
    assert all(ways(speller.spell(word)) == [way] for word, way in own.items())
    assert len(ways(PieceSpeller([*tokens, "▁FOREIGN"], [model]).spell("the"))) > 1


def test_the_model_is_found_beside_the_tokens(tokenizer, tmp_path):
    model, tokens, own = tokenizer
    (tmp_path / "bpe.vocab").write_text("".join(f"{t}\t-{n}.5\n" for n, t in enumerate(tokens)), "utf-8")
    any_way = compile_graph(phrase_list(["the grammar"]), tokens=tmp_path / "bpe.vocab")
    (tmp_path / "bpe.model").write_bytes(model)
    one_way = compile_graph(phrase_list(["the grammar"]), tokens=tmp_path / "bpe.vocab")
    assert one_way.num_states < any_way.num_states
    scores = scores_for([tokens.index(piece) for piece in f"{own['the']} {own['grammar']}".split()], 151)
    scores = scores.repeat(2, axis=0)
    scores[1::2] = scores_for([150], 151)  # NeMo's blank, which its list leaves out
    assert Recognizer(one_way).decode_scores(scores).cost < 1
