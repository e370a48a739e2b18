from itertools import pairwise

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from graphc.adaptation.cutting import pieces_of, turns_of


def test_pieces_end_in_lulls_and_hum_is_left_out():
    decibels = np.random.default_rng(0).uniform(30, 70, 9000)
    for start in (1200, 2900, 8000):
        decibels[start : start + 50] = 5
    decibels[800:810] = 0  # quieter, but only a closure
    decibels[4000:7000] = 10
    pieces = pieces_of(decibels, 100)
    assert [piece.stop for piece in pieces[:2]] == [1225, 2925] and pieces[-1] == slice(8025, 9000)
    kept = np.concatenate([np.arange(9000)[piece] for piece in pieces])
    assert (
        len(set(kept)) == len(kept) and 5500 not in kept and set(np.flatnonzero(decibels > 10)) <= set(kept)
    )


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 250), min_size=1, max_size=20))
def test_turns_cover_all_frames_and_meet_in_pauses(lengths):
    is_speech = np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)
    turns = turns_of(is_speech, 100)
    assert turns[0].start == 0 and turns[-1].stop == len(is_speech)
    for before, after in pairwise(turns):
        assert before.stop == after.start and not is_speech[after.start - 10 : after.start + 10].any()
        assert min(is_speech[before].sum(), is_speech[after].sum()) >= 150


def test_of_two_pauses_too_close_together_the_longer_is_cut():
    is_speech = np.repeat([True, False, True, False, True], [200, 30, 50, 60, 200])
    assert turns_of(is_speech, 100) == [slice(0, 310), slice(310, 540)]
