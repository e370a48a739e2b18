"""Guessing pronunciations with a joint n-gram model.

A graphone pairs a few letters with a few phones. `alignment` cuts each entry of a lexicon into graphones,
`ngram` estimates a model of their sequences, and `search` finds the likeliest ones that spell a new word.
"""
