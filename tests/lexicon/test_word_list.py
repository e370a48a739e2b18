"""A model's own lexicon, held as arrays, behind the dictionaries that a user adds."""

import pickle
import unicodedata

import numpy as np
import pytest

from decoder.acoustic.word_list import WordList
from graphc import GraphcError, Lexicon
from graphc.lexicon.dictionary import ListedDictionary

NAMES = {1: "p11", 2: "p102", 3: "{", 4: "r\\"}
ENTRIES = [("Read", [1, 2]), ("#(2)", [3, 4]), (unicodedata.normalize("NFD", "한글"), [2]), ("Read", [1])]


def listed(entries=ENTRIES, odds=None):
    words = ["unspoken", *dict.fromkeys(word for word, _ in entries)]
    lines = np.array([words.index(word) for word, _ in entries])
    phones, edges = np.concatenate([p for _, p in entries]), np.cumsum([0, *(len(p) for _, p in entries)])
    arrays = WordList.of("".join(f"{word}\n" for word in words).encode(), lines, phones, edges, odds).arrays()
    return ListedDictionary("own", WordList(**arrays, phone_names=NAMES))


def said(lexicon, word):
    return [" ".join(variant.phones) for variant in lexicon.lookup(word)]


def test_words_and_phones_are_taken_as_they_are():
    lexicon = pickle.loads(pickle.dumps(Lexicon([], fallback=listed()).fitted_to(NAMES.values())))
    assert said(lexicon, "READ") == ["p11 p102", "p11"]
    assert said(lexicon, "한글") == ["p102"]
    assert said(lexicon, "unspoken") == said(lexicon, "rea") == []
    assert [variant.phones for word, variant in lexicon.entries() if word == "#(2)"] == [("{", "r\\")]
    assert lexicon.near_matches("reed") == ("Read",)
    assert len(list(lexicon.entries(most=2))) == 2


def test_a_users_entry_takes_the_place_of_the_models():
    lexicon = Lexicon.from_dict({"read": "p102", "new": "p11"}).backed_by(listed()).fitted_to(NAMES.values())
    assert [said(lexicon, word) for word in ("Read", "new", "한글")] == [["p102"], ["p11"], ["p102"]]


def test_a_mistyped_number_is_not_taken_for_a_stress_mark():
    with pytest.raises(GraphcError, match='no phone "p12"'):
        Lexicon.from_dict({"new": "p12"}).fitted_to(NAMES.values()).lookup("new")


def test_odds_become_probabilities_and_habits():
    odds = np.array([[1, 0.25, 2, 0.5]] * 3 + [[0.125, 0.75, 1, 3]])
    weighed, plain = Lexicon([listed(odds=odds)]), Lexicon([listed()])
    assert [(each.probability, *each.silence) for each in weighed.lookup("read")] == [*map(tuple, odds[2:])]
    assert weighed.fingerprint != plain.fingerprint
