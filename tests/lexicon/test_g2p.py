import pickle
import random
import zlib
from collections import defaultdict

import numpy as np
import pytest

from decoder.support.archive import read_archive, write_archive
from decoder.support.errors import GraphcError
from graphc import Lexicon, load_lexicon
from graphc.lexicon.g2p import cache
from graphc.lexicon.g2p.cache import guesser_for
from graphc.lexicon.g2p.guesser import train_guesser
from graphc.lexicon.g2p.ngram import estimate

SOUNDS = {"sh": "SH", "x": "K S", "t": "T", "m": "M", "a": "AE1", "oo": "UW1", "i": "IH1"}


@pytest.fixture
def regular(tmp_path, monkeypatch):
    """A language with perfectly regular spelling, and an empty cache."""
    monkeypatch.setenv("GRAPHC_CACHE", str(tmp_path / "cache"))
    generator = random.Random(0)
    words = [generator.choices(list(SOUNDS), k=4) for _ in range(300)]
    return Lexicon.from_dict({"".join(word): " ".join(map(SOUNDS.get, word)) for word in words})


def best(guesser, word):
    return " ".join(guesser.guess(word)[0].phones)


def test_regular_spelling_is_learned(regular):
    guesser = pickle.loads(pickle.dumps(guesser_for(regular)))
    assert best(guesser, "Shoo-máxit") == "SH UW1 M AE1 K S IH1 T"
    for impossible in ("", "...", "taq", "ta3", "[tax]", "ta" * 500):
        assert guesser.guess(impossible) == ()


def test_guesses_are_in_the_models_phones(regular):
    assert best(guesser_for(regular.fitted_to(["t", "ae", "k", "s"])), "tax") == "t ae k s"


def test_cache_is_keyed_by_content(regular, monkeypatch):
    expected = guesser_for(regular).guess("mishmash", 3)
    assert best(guesser_for(Lexicon.from_dict({"a": "EY"})), "aa") == "EY EY"
    monkeypatch.setattr(cache, "train_guesser", None)
    assert guesser_for(regular).guess("mishmash", 3) == expected


@pytest.mark.parametrize("damage", ["truncated", "first_child", "token", "suffix"])
def test_damaged_cache_is_trained_again(regular, tmp_path, caplog, damage):
    guesser_for(regular)
    (path,) = (tmp_path / "cache").rglob("*.g2p")
    whole = path.read_bytes()
    if damage == "truncated":
        path.write_bytes(whole[:-100])
    else:
        with read_archive(path, "G2P model", 1) as archive:
            arrays = {name: array.copy() for name, array in archive.arrays.items()}
        arrays[damage][-5] = 10**8
        write_archive(path, "G2P model", 1, archive.metadata, arrays)
    assert best(guesser_for(regular), "tax") == "T AE1 K S"
    assert "damaged" in caplog.text
    assert path.read_bytes() == whole


def test_unwritable_cache_only_warns(regular, tmp_path, caplog):
    (tmp_path / "cache").write_text("a file is in the way")
    assert best(guesser_for(regular), "tax") == "T AE1 K S"
    assert "GRAPHC_CACHE" in caplog.text


def test_lexicon_with_nothing_to_learn_from():
    with pytest.raises(GraphcError, match="no words to learn"):
        train_guesser(Lexicon.from_dict({"<unk>": "SPN"}))


def test_every_history_sums_to_one():
    stream = np.append(np.random.default_rng(0).integers(5, size=400), 4)
    trie = estimate(stream, 5, 4, lambda: None)
    trie.check(5)

    def cost(node, token):
        for child in range(trie.first_child[node], trie.first_child[node + 1]):
            if trie.token[child] == token:
                return trie.cost[child]
        return trie.backoff_cost[node] + cost(trie.suffix[node], token)

    totals = [sum(np.exp(-cost(node, token)) for token in range(5)) for node in range(len(trie.token))]
    assert totals == pytest.approx([1] * len(totals), abs=1e-5)


def test_held_out_twentieth_of_cmudict():
    training, held_out = defaultdict(list), defaultdict(list)
    for word, variant in load_lexicon().entries():
        (training if zlib.crc32(word.encode()) % 20 else held_out)[word].append(" ".join(variant.phones))
    guesser = train_guesser(Lexicon.from_dict(training))
    assert sum(best(guesser, word) in held_out[word] for word in held_out) >= 0.68 * len(held_out)
    guesses = guesser.guess("zorblat", 3)
    assert len({guess.phones for guess in guesses}) == 3
    assert 1 == guesses[0].probability >= guesses[1].probability >= guesses[2].probability > 0
