"""Python objects and ARPA files as language models."""

import itertools
import math

import numpy as np
import pytest

from decoder.search.stack.search import SENTENCE_END
from decoder.support.errors import GraphcError
from graphc import StackRecognizer, parse_grammar
from graphc.grammar.arpa import read_arpa
from graphc.recognition.stack.ngram_histories import NgramHistories


def test_a_model_that_counts_decides_what_the_scores_leave_open(balanced, spelling):
    recognizer = StackRecognizer(balanced, **spelling.options)
    assert recognizer.decode_scores(spelling.scores("a ? ? ? ? b")).text == "a a a b b b"
    assert recognizer.decode_scores(spelling.scores("a ? ? ? ? ? ? b")).text == "a a a a b b b b"


def test_no_match_when_the_model_lets_no_sentence_end(balanced, spelling):
    balanced.costs = lambda state, words: [math.inf if word == "</s>" else 0 for word in words]
    result = StackRecognizer(balanced, **spelling.options).decode_scores(spelling.scores("a b " * 30))
    assert (result.status, result.words, result.end) == ("no_match", (), 2.4)


def test_covered_theories_are_dropped_and_no_cost_is_asked_twice(spelling):
    class LastWord:
        words, asked = ("a", "b"), []

        def start(self):
            return ""

        def advance(self, state, word):
            return word

        def costs(self, state, words):
            self.asked += [(state, word) for word in words]
            return [1.0] * len(words)

    # There are 2 ** 40 equally good sentences, and pruning is off.
    recognizer = StackRecognizer(model := LastWord(), beam=math.inf, **spelling.options)
    assert len(recognizer.decode_scores(spelling.scores("? " * 40)).words) == 40
    assert len(model.asked) == len(set(model.asked)) == 9


def test_nbest_lists_the_readings_in_order(spelling):
    grammar = parse_grammar("#JSGF V1.0; public <s> = (/3/ a | /1/ b) c (/2/ a | /1/ b) c;")
    result = StackRecognizer(grammar, nbest=3, **spelling.options).decode_scores(spelling.scores("? c ? c"))
    assert [hypothesis.text for hypothesis in result.nbest] == ["a c a c", "a c b c", "b c a c"]
    assert [h.cost - result.cost for h in result.nbest] == pytest.approx(np.log([1, 2, 3]), abs=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"words": []}, "a list of one or more strings"),
        ({"words": "ab"}, "a list of one or more strings"),
        ({"words": ["a", "a"]}, '"a" twice'),
        ({"words": ["a", "</s>"]}, "cannot include '</s>'"),
        ({"words": ["a", 7]}, "cannot include 7"),
        ({"priors": [1.0]}, "priors .* must be 2 numbers"),
        ({"priors": [1.0, math.inf]}, 'prior of "b"'),
        ({"start": list}, "must be hashable"),
        ({"costs": lambda state, words: 1.0}, "one for each word"),
        ({"costs": lambda state, words: ["1"] * len(words)}, "one for each word"),
        ({"costs": lambda state, words: [math.nan] * len(words)}, 'hold nan for "a"'),
    ],
)
def test_a_faulty_object_is_told_its_fault(balanced, spelling, change, message):
    vars(balanced).update(change)
    with pytest.raises(GraphcError, match=message):
        StackRecognizer(balanced, **spelling.options).decode_scores(spelling.scores("a b", margin=50))


def test_an_object_without_the_methods_is_refused(spelling):
    with pytest.raises(GraphcError, match="dict object is no language model, as it has no words, start"):
        StackRecognizer({}, **spelling.options)


def random_arpa(path, seed):
    """A trigram with random gaps, which has <s> and <unk> only sometimes."""
    random = np.random.default_rng(seed)
    words = ["a", "b", "ab", "ca", "</s>", *["<s>"] * (seed % 4 > 0), *["<unk>"] * (seed % 2)]
    lines = ["\\data\\"]
    for order in (1, 2, 3):
        lines.append(f"\\{order}-grams:")
        for ngram in itertools.product(words, repeat=order):
            if "<s>" not in ngram[1:] and "</s>" not in ngram[:-1] and random.random() < 1 / order**2:
                lines.append(f"{-random.random():.3f} {' '.join(ngram)} {random.normal(0, 0.3):.3f}")
    path.write_text("\n".join([*lines, "\\end\\", ""]))
    return path


@pytest.mark.parametrize("seed", range(8))
def test_trie_lookups_add_up_to_the_exact_back_off_cost(tmp_path, seed):
    model = read_arpa(random_arpa(tmp_path / "lm.arpa", seed))
    histories = NgramHistories(model)
    sentences = np.array(list(itertools.product(range(5), repeat=4)), np.int32)  # 0 is a pause
    states, totals = np.full(len(sentences), histories.start), np.zeros(len(sentences))
    for words in sentences.T:
        totals += histories.costs(states, words)
        states = histories.advance(states, words)
    totals += histories.costs(states, np.full(len(states), SENTENCE_END, np.int32))
    expected = [model.sentence_cost([histories.words[word] for word in said if word]) for said in sentences]
    np.testing.assert_allclose(totals, expected, atol=1e-4)


def test_an_arpa_file_prices_the_sentence_that_is_heard(tmp_path, spelling):
    path = random_arpa(tmp_path / "lm.arpa", 3)
    result = StackRecognizer(path, **spelling.options).decode_scores(spelling.scores("ab ca b a", margin=50))
    assert result.text == "ab ca b a"
    assert result.cost == pytest.approx(read_arpa(path).sentence_cost(result.text.split()), abs=1e-3)


def test_a_word_with_a_hopeless_prior_can_still_be_heard(balanced, spelling):
    balanced.priors = [1, 230]
    options = spelling.options | {"lm_weight": 0.5}
    assert StackRecognizer(balanced, **options).decode_scores(spelling.scores("a a b b")).text == "a a b b"
