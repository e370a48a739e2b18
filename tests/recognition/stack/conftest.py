import math

import numpy as np
import pytest

TOKENS = ["<blank>", "|", "a", "b", "c"]


class Spelling:
    """Letter scores that say what they are told to, so that tests need no audio."""

    options = {"tokens": TOKENS, "lm_weight": 1.0, "frame_rate": 100}  # noqa: RUF012

    @staticmethod
    def scores(text, margin=8.0):
        """Two frames for each character: "_" is a blank, and "?" is as much an "a" as a "b"."""
        columns = {"_": [0], " ": [1], "a": [2], "b": [3], "c": [4], "?": [2, 3]}
        scores = np.full((len(text), len(TOKENS)), -margin)
        for row, character in zip(scores, text, strict=True):
            row[columns[character]] = 0
        return np.repeat(scores, 2, axis=0)


class Balanced:
    """As many "b" as there were "a", which no finite graph can count."""

    words = ("a", "b")

    def start(self):
        return 0, False

    def advance(self, state, word):
        return (state[0] + 1, False) if word == "a" else (state[0] - 1, True)

    def costs(self, state, words):
        allowed = {"a": not state[1], "b": state[0] > 0, "</s>": state[0] == 0}
        return [0.5 if allowed[word] else math.inf for word in words]


@pytest.fixture
def spelling():
    return Spelling


@pytest.fixture
def balanced():
    return Balanced()
