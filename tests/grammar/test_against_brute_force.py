"""Random grammars, scored by a matcher that shares no code with the compiler."""

import itertools
import math
from collections import defaultdict
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from decoder.graph.word_graph import WordGraph
from decoder.support.errors import GraphcError
from graphc import generate, match, parse_grammar
from graphc.grammar import determinize

LONGEST = 4
RULES = ("r", "s", "t")
SENTENCES = [words for n in range(LONGEST + 1) for words in itertools.product("ab", repeat=n)]

expansions = st.recursive(
    st.sampled_from([*"ababab", "<NULL>", "<VOID>", *(f"<{rule}>" for rule in RULES)]),
    lambda inner: st.one_of(
        st.tuples(st.just("series"), inner, inner),
        st.tuples(st.just("choice"), inner, inner, st.integers(0, 3), st.integers(1, 3)),
        st.tuples(st.sampled_from(["[{}]", "({})*", "({})+", "({}) {{tag}}"]), inner),
    ),
    max_leaves=6,
)
# Rules drawn freely are seldom left- or right-recursive, so some are made so.
bodies = expansions | st.builds(
    lambda rule, item, base, step: ("choice", ("series", *(f"<{rule}>", item)[::step]), base, 1, 2),
    st.sampled_from(RULES),
    expansions,
    expansions,
    st.sampled_from([1, -1]),
)


def written(node):
    match node:
        case str():
            return node
        case "series", first, second:
            return f"({written(first)} {written(second)})"
        case "choice", first, second, first_weight, second_weight:
            return f"(/{first_weight}/ {written(first)} | /{second_weight}/ {written(second)})"
        case form, item:
            return form.format(written(item))


def best_of(*weighted):
    result = defaultdict(float)
    for weight, language in weighted:
        for words, probability in language.items():
            result[words] = max(result[words], weight * probability)
    return {words: probability for words, probability in result.items() if probability}


def joined(first, second):
    pairs = itertools.product(first.items(), second.items())
    return best_of(*((p, {a + b: q}) for (a, p), (b, q) in pairs if len(a + b) <= LONGEST))


def language(node, rules):
    """Each short sentence with the probability of its best parse."""
    match node:
        case str():
            return rules.get(node, {(node,): 1.0})
        case "series", first, second:
            return joined(language(first, rules), language(second, rules))
        case "choice", first, second, p, q:
            return best_of((p / (p + q), language(first, rules)), (q / (p + q), language(second, rules)))
        case "[{}]", item:
            return best_of((0.5, language(item, rules)), (0.5, {(): 1.0}))
        case "({})*", item:
            return language(("[{}]", ("({})+", item)), rules)
        case "({})+", item:
            once, result = language(item, rules), {}
            for _ in range(LONGEST):
                result = best_of((0.5, once), (0.5, joined(once, result)))
            return result
        case _, item:
            return language(item, rules)


def brute_force(definitions):
    rules = {"<NULL>": {(): 1.0}, "<VOID>": {}} | {f"<{rule}>": {} for rule in RULES}
    while rules != (grown := rules | {f"<{r}>": language(body, rules) for r, body in definitions.items()}):
        rules = grown
    return rules["<r>"]


@pytest.mark.parametrize("spare_steps", [20_000, -(10**9)], ids=["determinized", "choices left open"])
@settings(max_examples=250)
@given(definitions=st.fixed_dictionaries(dict.fromkeys(RULES, bodies)))
def test_costs_are_those_of_the_best_parse(spare_steps, definitions):
    text = "public " + "".join(f"<{rule}> = {written(definitions[rule])};" for rule in RULES)
    expected = brute_force(definitions)
    try:
        with mock.patch.object(determinize, "_SPARE_STEPS", spare_steps):
            grammar = parse_grammar(text)
    except GraphcError as error:
        assert "embedded recursion" in error.cause or ("no sentence" in error.cause and not expected)
        return
    graph = WordGraph.from_arrays(grammar.acceptor.words, grammar.acceptor.arrays())
    for words in SENTENCES:
        parse = grammar.tagger.match(words)
        probability = pytest.approx(expected.get(words, 0), rel=1e-4, abs=0)
        assert math.exp(-graph.cost(words)) == probability, words
        assert (parse.probability if parse else 0) == probability, words
    assert all(match(grammar, sentence) for sentence in generate(grammar, 2, seed=0))
