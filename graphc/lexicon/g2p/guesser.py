"""Training a joint n-gram model from a lexicon, and asking it about words."""

import math
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from decoder.support.errors import GraphcError
from graphc.jobs.progress import progress
from graphc.lexicon.g2p.alignment import ITERATIONS, Graphone, align
from graphc.lexicon.g2p.ngram import Trie, estimate
from graphc.lexicon.g2p.search import search
from graphc.lexicon.lexicon import Lexicon
from graphc.lexicon.pronunciation import Pronunciation
from graphc.lexicon.spelling import without_accents

ORDER = 6
LONGEST_WORD = 100  # letters, or phones
_NOISE_MARKS = ("<", "[", "{", "++")  # the name of a noise does not spell its sound
_MOST_ENTRIES = 150_000  # of one dictionary; more would take longer, and teach little
_WIDTH = 40
_BEAM = 14.0


class Guesser:
    """Guesses come as the lexicon's own lookups do: in its model's phones, and scaled in its way."""

    def __init__(self, lexicon: Lexicon, graphones: Sequence[Graphone], trie: Trie) -> None:
        """`graphones` is sorted, and names the tokens of `trie`, all but the edge."""
        self.lexicon, self.graphones, self.trie = lexicon, graphones, trie
        self._tokens: dict[str, tuple[int, int]] = {}
        for token, (letters, _) in enumerate(graphones):
            self._tokens[letters] = self._tokens.get(letters, (token,))[0], token + 1
        self._alphabet = frozenset("".join(self._tokens))

    def guess(self, word: str, n: int = 1) -> tuple[Pronunciation, ...]:
        """Up to `n` pronunciations, best first; none for a noise, or letters that the lexicon lacks."""
        letters = self._known_letters(word)
        if not 0 < len(letters) <= LONGEST_WORD or word.startswith(_NOISE_MARKS):
            return ()
        shares: dict[tuple[str, ...], float] = {}
        for phones, share in self._hypotheses(letters, max(_WIDTH, 4 * n)):
            shares[phones] = shares.get(phones, 0.0) + share
        total = sum(shares.values())
        ranked = sorted(shares.items(), key=lambda item: -item[1])
        guesses = (Pronunciation(phones, share / total) for phones, share in ranked if phones)
        chosen: list[Pronunciation] = []
        for guess in guesses:
            if len(self.lexicon.fit(chosen)) >= n:
                break
            chosen.append(guess)
        return self.lexicon.fit(chosen)

    def _known_letters(self, word: str) -> str:
        """Unfamiliar accents and punctuation are dropped. An unfamiliar letter or digit leaves nothing."""
        known = ""
        for letter in _letters(word):
            plain = letter if letter in self._alphabet else without_accents(letter)
            if self._alphabet.issuperset(plain):
                known += plain
            elif letter.isalnum():
                return ""
        return known

    def _hypotheses(self, letters: str, width: int) -> Iterator[tuple[tuple[str, ...], float]]:
        """The phones of each graphone sequence found, and its probability relative to the best."""
        edge, nothing = len(self.graphones), (0, 0)
        choices = [
            [self._tokens.get(letter, nothing), self._tokens.get(letter + following, nothing)]
            for letter, following in pairwise(letters + "\n")
        ]
        choices.append([(edge, edge + 1), nothing])
        costs, tokens, sources = search(self.trie, np.array(choices), edge, width, _BEAM)
        final_costs = costs[-1].tolist()
        for cost, index in zip(final_costs, sources[-1].tolist(), strict=True):
            if cost == math.inf:
                break
            phones: tuple[str, ...] = ()
            while index:
                phones = self.graphones[tokens.item(index)][1] + phones
                index = sources.item(index)
            yield phones, math.exp(final_costs[0] - cost)


def train_guesser(lexicon: Lexicon) -> Guesser:
    """Learn from the entries as written, so that one model serves whatever the lexicon is fitted to."""
    with progress("Learning to pronounce new words", 2 + ITERATIONS + ORDER) as advance:
        spelled = dict.fromkeys(
            (_letters(word), variant.phones) for word, variant in lexicon.entries(_MOST_ENTRIES)
        )
        entries = [
            (letters, phones)
            for letters, phones in spelled
            if not letters.startswith(_NOISE_MARKS) and max(len(letters), len(phones)) <= LONGEST_WORD
        ]
        advance()
        graphones, stream = align(entries, advance) if entries else ([], np.zeros(0))
        if not graphones:
            raise GraphcError(f"the lexicon ({', '.join(lexicon.names)}) has no words to learn spelling from")
        advance()
        trie = estimate(np.where(stream < 0, len(graphones), stream), len(graphones) + 1, ORDER, advance)
    for array in trie:
        array.flags.writeable = False  # like arrays mapped from the cache, so the search is compiled once
    return Guesser(lexicon, graphones, trie)


def _letters(word: str) -> str:
    """Decomposed, so that an accent is a letter of its own and a Hangul syllable is several."""
    return unicodedata.normalize("NFD", word.casefold())
