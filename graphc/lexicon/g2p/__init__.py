"""Guessing pronunciations with a joint n-gram model.

A graphone pairs a few letters with a few phones. `alignment` cuts each entry of a lexicon into graphones,
`ngram` estimates a model of their sequences, and `search` finds the likeliest ones that spell a new word.
"""

from graphc.lexicon.g2p.cache import guesser_for
from graphc.lexicon.g2p.guesser import Guesser, train_guesser

__all__ = ["Guesser", "guesser_for", "train_guesser"]
