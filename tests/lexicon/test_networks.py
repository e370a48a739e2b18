from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoder.support.errors import GraphcError
from graphc import Lexicon, load_lexicon
from graphc.lexicon.arpabet import PHONES
from graphc.lexicon.network import arcs_of
from graphc.lexicon.pronunciation import END
from graphc.lexicon.spelling import spell

IPA = ["j", "y", "r", "ɹ", "ə", "ʌ", "ɪ", "ʃ", "ɛ", "s", "t", "d", "t͡ʃ", "a", "ʊ", "b"]


def paths(lexicon, word):
    """Every phone string of a word, checking that each has one path and that the arcs are in order."""
    found = {}
    for variant in lexicon.lookup(word):
        pending, own = [(0, (), variant.probability)], {}
        while pending:
            state, phones, probability = pending.pop()
            if state == END:
                assert phones not in own
                own[phones] = probability
                continue
            arcs = [arc for arc in arcs_of(variant) if arc.source == state]
            assert arcs
            assert all(arc.target == END or arc.target > state for arc in arcs)
            pending += [(arc.target, (*phones, arc.phone), probability * arc.probability) for arc in arcs]
        assert own[variant.phones] == pytest.approx(max(own.values())) == variant.probability
        found |= {" ".join(phones): probability for phones, probability in own.items()}
    return found


# An expression is its text, with the list of all its (phones, probability) paths.
def sequence(parts):
    (left, firsts), (right, seconds) = parts
    return f"{left} {right}", [(a + b, p * q) for (a, p), (b, q) in product(firsts, seconds)]


def choice(branches):
    text = " | ".join(f"{text} <{weight}>" for (text, _), weight in branches)
    return f"({text})", [(phones, p * weight) for (_, own), weight in branches for phones, p in own]


def optional(inner):
    (text, own), weight = inner
    return f"[{text} <{weight}>]", [((), 1 - weight)] + [(phones, p * weight) for phones, p in own]


weights = st.sampled_from([0.1, 0.3, 0.5, 0.8])
expressions = st.recursive(
    st.sampled_from("AB").map(lambda phone: (phone, [((phone,), 1.0)])),
    lambda inner: (
        st.tuples(inner, inner).map(sequence)
        | st.lists(st.tuples(inner, weights), min_size=2, max_size=3).map(choice)
        | st.tuples(inner, weights).map(optional)
    ),
    max_leaves=8,
)


@given(st.tuples(expressions, expressions).map(sequence), st.sampled_from(["given", "sum", "best"]))
def test_network_equals_its_enumeration(expression, probabilities):
    text, enumerated = expression
    lexicon = Lexicon.from_dict({"w": text}, probabilities=probabilities)
    expected = {" ".join(phones): p for phones, p in sorted(enumerated)}  # the best of equal strings is last
    if "" in expected:
        with pytest.raises(GraphcError, match="optional"):
            lexicon.lookup("w")
        return
    scale = {"given": 1, "sum": sum(expected.values()), "best": max(expected.values())}[probabilities]
    assert paths(lexicon, "w") == pytest.approx({phones: p / scale for phones, p in expected.items()})


def test_branches_without_probabilities():
    lexicon = Lexicon.from_dict({"a": "(A <0.5> | B | C)", "b": "A [B] | C"}, probabilities="given")
    assert paths(lexicon, "a") == {"A": 0.5, "B": 0.25, "C": 0.25}
    assert paths(lexicon, "b") == {"A": 1, "A B": 1, "C": 1}


def test_networks_and_phrases_stay_small():
    lexicon = Lexicon.from_dict(
        {"long": "(A | B) " * 60, "a": ["A", "B C"], "deep": "(" * 5000 + "A" + ")" * 5000}
    )
    assert len(lexicon.lookup("long")[0].network) == 120
    assert len(lexicon.lookup("a " * 60)[0].network) == 180
    assert paths(lexicon, "deep") == {"A": 1}


def test_network_that_would_explode_is_refused():
    with pytest.raises(GraphcError, match="too tangled"):
        Lexicon.from_dict({"w": "[A | B] " * 30 + "A " + "(A | B) " * 30}).lookup("w")


def test_phrase_is_the_product_of_its_words():
    lexicon = Lexicon.from_dict({"a": ["1.0 X", "0.5 X Y"], "b": "[Y <0.2>] Z"})
    assert paths(lexicon, "a b") == pytest.approx({"X Z": 1, "X Y Z": 0.5, "X Y Y Z": 0.125})


@pytest.mark.parametrize(
    ("entry", "phones", "expected"),
    [
        (["R IY1 D", "R IY2 D"], PHONES, {"R IY D"}),
        ("r (iy | eh1) d", PHONES, {"R IY D", "R EH D"}),
        ("R IY1 D", ["r", "iy", "d"], {"r iy d"}),
        ("D AH", ["D", "AH0", "AH1"], {"D AH0", "D AH1"}),
        ("Y EH1 S", IPA, {"j ɛ s"}),
        ("R AH CH", IPA, {"ɹ ə t͡ʃ", "ɹ ʌ t͡ʃ"}),
        ("(AH | B) AW", IPA, {"ə a ʊ", "ʌ a ʊ", "b a ʊ"}),
        ("tʃ ɛ tʰ", IPA, {"t͡ʃ ɛ t"}),
        ("kʰ ɑː ɾ n̩", PHONES, {"K AA T AH N", "K AA D AH N"}),
        ("cʷ iː n", PHONES, {"K W IY N"}),
        ("cʰ ʉː t", PHONES, {"K Y UW T", "K UW T"}),
        ("spn", [*PHONES, "+SPN+"], {"+SPN+"}),
    ],
)
def test_fitting_to_a_model(entry, phones, expected):
    assert paths(Lexicon.from_dict({"w": entry}).fitted_to(phones), "w") == dict.fromkeys(expected, 1)


def test_phone_that_the_model_lacks_is_named():
    lexicon = Lexicon.from_dict({"go": "G OW", "loch": "L AA KH"}).fitted_to(PHONES)
    with pytest.raises(GraphcError, match=r'<lexicon>:2: in "loch": the model has no phone "KH"'):
        lexicon.lookup("loch")
    assert len(lexicon.problems()) == 1


def test_mfa_dictionary_mostly_agrees_with_cmudict_in_arpabet(corpora):
    english = load_lexicon()
    mfa = load_lexicon(corpora / "lexicon/english_us_mfa.dict.gz").fitted_to([*PHONES, "+SPN+"])
    words = [word for word in mfa.words()[::40] if word in english]
    assert sum(bool(paths(mfa, word).keys() & paths(english, word).keys()) for word in words) > 0.7 * len(
        words
    )


@pytest.mark.parametrize(
    ("word", "tokens", "expected"),
    [
        ("It’s", ["I", "T", "S", "'", "<blank>"], "I T ' S"),
        ("chat", ["c", "h", "a", "t", "ch", "hat"], "c hat"),
        ("Café", "acefé", "c a f é"),
        ("Café", "acef", "c a f e"),
        ("aß", "as", "a s s"),
        ("a-b.", "ab|", "a b"),
        ("Aa", "aA", "A a"),
        ("a1", "ab", None),
        ("--", "ab", None),
        ("ab", ["a", "<b>"], None),
    ],
)
def test_spelling_in_letter_tokens(word, tokens, expected):
    spelled = spell(word, tokens)
    assert (spelled and " ".join(spelled.phones)) == expected
