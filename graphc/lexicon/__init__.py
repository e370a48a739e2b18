"""L: dictionaries, pronunciation networks, silence, and guesses for unknown words."""

from graphc.lexicon.lexicon import DEFAULT_LEXICON, Lexicon, Probabilities, load_lexicon
from graphc.lexicon.pronunciation import Pronunciation
from graphc.lexicon.spelling import spell
from graphc.lexicon.unknown import unknown_words_error

__all__ = [
    "DEFAULT_LEXICON",
    "Lexicon",
    "Probabilities",
    "Pronunciation",
    "load_lexicon",
    "spell",
    "unknown_words_error",
]
