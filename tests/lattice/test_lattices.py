import math
import re
from collections import defaultdict

import numpy as np
import pynini
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from decoder.lattice.lattice import LATTICE_ARC, Lattice
from decoder.search.words import Word
from graphc import GraphcError, Recognizer, Rescorer, compile_graph, phrase_list, save_lattice

TOKENS = ["<blank>", "|", "a", "b"]
UNIGRAMS = "-99 <s> -0.2\n-0.6 </s>\n-0.5 a -0.1\n-0.7 b -0.4\n-0.9 ab -0.3\n"


def arpa(path, bigrams):
    counts = f"ngram 1=5\nngram 2={len(bigrams)}"
    path.write_text(
        f"\\data\\\n{counts}\n\\1-grams:\n{UNIGRAMS}\\2-grams:\n" + "\n".join(bigrams) + "\n\\end\\\n"
    )
    return path


def paths_of(lattice, node=0):
    if node == len(lattice.times) - 1:
        yield []
    for index in np.flatnonzero(lattice.arcs["source"] == node):
        yield from ([index, *rest] for rest in paths_of(lattice, lattice.arcs["target"][index]))


@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_posteriors_equal_a_sum_over_all_paths(seed):
    random = np.random.default_rng(seed)
    ends = sorted(
        [(i, i + 1) for i in range(5)] + [tuple(sorted(random.choice(6, 2, False))) for _ in range(7)]
    )
    arcs = np.array(
        [(*pair, random.integers(3), random.normal(), random.normal()) for pair in ends], LATTICE_ARC
    )
    lattice = Lattice(("", "a", "b"), np.arange(6.0), arcs, lm_weight=2)
    paths = list(paths_of(lattice))
    shares = np.exp([-lattice.costs[path].sum() / 2 for path in paths])
    shares /= shares.sum()
    sentences, a_at = defaultdict(float), np.zeros(5)
    for path, share in zip(paths, shares, strict=True):
        sentences[tuple(lattice.words[word] for word in arcs["word"][path] if word)] += share
        for arc in arcs[path]:
            a_at[arc["source"] : arc["target"]] += share * (arc["word"] == 1)
    assert {words: lattice.sentence_posterior(words) for words in sentences} == pytest.approx(dict(sentences))
    assert lattice.word_posterior(Word("a", 1.0, 4.0)) == pytest.approx(a_at[1:4].max())
    assert lattice.best_arcs() == paths[shares.argmax()]


@pytest.fixture(scope="module")
def scores():
    return np.log(np.random.default_rng(3).dirichlet(np.ones(4), 7))


def listed(result):
    return {hypothesis.text: hypothesis.cost for hypothesis in result.nbest}


def test_rescoring_equals_decoding_with_the_other_model(tmp_path, scores):
    first = compile_graph(arpa(tmp_path / "1", ["-0.1 a b", "-1.5 <s> a", "-0.2 b </s>"]), tokens=TOKENS)
    second = arpa(tmp_path / "2", ["-0.1 <s> ab", "-0.2 b a", "-0.05 ab </s>"])
    wide = {"nbest": 12, "beam": 1000, "lattice_beam": 1000}
    expected = listed(Recognizer(compile_graph(second, tokens=TOKENS), **wide).decode_scores(scores))
    rescored = Recognizer(first, rescore=Rescorer(second, histories=100), **wide).decode_scores(scores)
    assert listed(rescored) == pytest.approx(expected, abs=0.01)
    assert rescored.text == min(expected, key=expected.get)
    assert listed(Recognizer(first, **wide).decode_scores(scores)) != pytest.approx(expected, abs=0.01)


def test_rescoring_with_a_function(tmp_path, scores):
    def palindromes_of_three(history, word):
        return 0 if word != "</s>" or (len(history) == 3 and history == history[::-1]) else math.inf

    graph = compile_graph(arpa(tmp_path / "lm", ["-0.1 a b"]), tokens=TOKENS)
    lattice = Recognizer(graph, lattice=True, lattice_beam=1000).decode_scores(scores).lattice
    sentences = [h.text.split() for h in Rescorer(palindromes_of_three, histories=1000)(lattice).nbest(99)]
    assert len(sentences) > 3
    assert all(len(words) == 3 and words[0] == words[2] for words in sentences)
    with pytest.raises(GraphcError, match="allows no sentence"):
        Rescorer(lambda history, word: math.inf)(lattice)


class Bigrams:
    """A `LanguageModel` that lacks the word "ab", and forbids "b b"."""

    words = ("a", "b")
    probabilities = (("", "a", 0.3), ("", "b", 0.7), ("a", "a", 0.1), ("a", "b", 0.5), ("a", "</s>", 0.4))
    probabilities += (("b", "a", 0.8), ("b", "</s>", 0.2))

    def start(self):
        return ""

    def advance(self, last, word):
        return word

    def costs(self, last, words):
        assert set(words) <= {*self.words, "</s>"}
        return [self.cost([last], word) for word in words]

    def cost(self, history, word):
        pair = (history[-1] if history else "", word)
        return next((-math.log(p) for *listed, p in self.probabilities if tuple(listed) == pair), math.inf)


def test_rescoring_with_an_object_equals_the_same_model_as_a_function(tmp_path, scores):
    graph = compile_graph(arpa(tmp_path / "lm", ["-0.1 a b"]), tokens=TOKENS)
    lattice = Recognizer(graph, lattice=True, lattice_beam=1000).decode_scores(scores).lattice
    before, by_object, by_function = (
        {h.text: h.cost for h in each.nbest(999)}
        for each in (lattice, Rescorer(Bigrams())(lattice), Rescorer(Bigrams().cost, histories=1000)(lattice))
    )
    assert by_object == pytest.approx(by_function, abs=1e-3)
    assert len(by_object) > 5
    assert set(by_object) == {text for text in before if text and "ab" not in text and "b b" not in text}
    assert by_object["a b"] != pytest.approx(before["a b"], abs=0.01)


def test_a_real_lattice_agrees_with_one_best_search_and_with_its_files(commands, recordings, tmp_path):
    path = list(recordings)[1]
    plain, result = (
        Recognizer(commands).decode(path),
        Recognizer(commands, lattice=True, nbest=4).decode(path),
    )
    lattice = result.lattice
    assert [(w.word, w.start, w.end) for w in lattice.best_words()] == [
        (w.word, w.start, w.end) for w in plain.words
    ]
    assert len(listed(result)) == 4
    assert result.nbest[0].cost == pytest.approx(plain.cost)

    save_lattice(lattice, tmp_path / "x.fst")
    fst = pynini.Fst.read(str(tmp_path / "x.fst"))
    best = pynini.shortestpath(fst.rmepsilon(), nshortest=4, unique=True).paths(
        output_token_type=fst.output_symbols()
    )
    assert {text: float(cost) for _, text, cost in best.items()} == pytest.approx(listed(result), abs=0.05)

    save_lattice(lattice, tmp_path / "x.slf")
    text, reach = (tmp_path / "x.slf").read_text(), {0: 0.0}
    for start, end, acoustic, language in re.findall(r"S=(\d+) E=(\d+) W=\S+ a=(\S+) l=(\S+)", text):
        score = (
            reach[int(start)]
            + float(acoustic)
            + float(re.search(r"lmscale=(\S+)", text)[1]) * float(language)
        )
        reach[int(end)] = max(score, reach.get(int(end), -math.inf))
    assert -reach[int(re.search(r"\nN=(\d+)", text)[1]) - 1] == pytest.approx(plain.cost, abs=0.01)
    assert "kitchen" in lattice._repr_svg_()


def test_two_phrases_give_a_meaningful_confidence(recordings):
    graph, (fan, light, _) = compile_graph(phrase_list(["switch off the fan", "yes"])), recordings
    trusting, wary = Recognizer(graph, confidence=True), Recognizer(graph, reject=True)
    assert trusting.decode(fan).confidence > 0.9
    forced = trusting.decode(light)
    assert forced.text in ("switch off the fan", "yes")
    assert forced.confidence < 0.1
    assert min(word.confidence for word in forced.words) < 0.1
    assert (wary.decode(fan).status, wary.decode(light).status, wary.decode(light).text) == (
        "ok",
        "no_match",
        "",
    )
    assert Recognizer(graph, reject=True, reject_threshold=0).decode(light).status == "ok"


@pytest.mark.parametrize("level", [0, 1, 30, 3000])
def test_silence_and_noise_are_rejected(level):
    noise = np.random.default_rng(level).normal(0, level, 32_000).astype(np.int16)
    assert (
        Recognizer(compile_graph(phrase_list(["yes", "no"])), reject=True).decode(noise).status == "no_match"
    )


def test_real_speech_outside_the_grammar_is_rejected(corpora):
    rows = dict(line.split(maxsplit=1) for line in (corpora / "an4/test/text").read_text().splitlines())
    inside = set(sorted(set(rows.values()))[::2])
    recognizer, accepted = Recognizer(compile_graph(phrase_list(inside)), reject=True), {True: [], False: []}
    for name, text in rows.items():
        samples = soundfile.read(corpora / f"an4/test/{name}.flac", dtype="int16")[0]
        accepted[text in inside].append(recognizer.decode(samples).status == "ok")
    assert np.mean(accepted[True]) >= 0.95
    assert np.mean(accepted[False]) <= 0.15
