"""A long recording is searched in pieces, and each piece is made of turns, in which one voice speaks."""

from bisect import bisect
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# In seconds.
_SHORTEST_PIECE, _LONGEST_PIECE = 5, 20
_LULL = 0.5  # longer than the closure of any consonant
_SHORTEST_PAUSE = 0.2  # after which another voice may go on
_LEAST_SPEECH = 1.5  # that tells one voice from another

_STEADY_DECIBELS = 10.0  # a sound that varies less has no speech in it
_CLICK_FRAMES = 5  # the median of this many passes over a click


def pieces_of(decibels: np.ndarray, frame_rate: float) -> list[slice]:
    """Each ends in the quietest lull within its reach. Hum or silence at its ends is left out."""
    shortest, longest, lull = (round(each * frame_rate) for each in (_SHORTEST_PIECE, _LONGEST_PIECE, _LULL))
    cuts = [0]
    while len(decibels) - cuts[-1] > longest:
        first, end = cuts[-1] + shortest, min(cuts[-1] + longest, len(decibels) - shortest)
        levels = sliding_window_view(decibels[first:end], lull).sum(axis=1)
        cuts.append(first + int(levels.argmin()) + lull // 2)
    pieces = []
    for first, end in pairwise([*cuts, len(decibels)]):
        levels = np.median(sliding_window_view(decibels[first:end], _CLICK_FRAMES), axis=1)
        changes = np.flatnonzero(
            np.ptp(sliding_window_view(levels, lull), axis=1) > _STEADY_DECIBELS
        ).tolist()
        if changes:
            pieces.append(slice(first + changes[0], first + changes[-1] + lull + _CLICK_FRAMES - 1))
    return pieces


def turns_of(is_speech: np.ndarray, frame_rate: float) -> list[slice]:
    """Cut in the middle of pauses, the longest first, wherever that leaves enough speech on both sides."""
    spoken = np.flatnonzero(is_speech)
    pauses = np.diff(spoken) - 1
    least, counts = _LEAST_SPEECH * frame_rate, [0, len(spoken)]  # of the speech frames before each cut
    for pause in np.argsort(-pauses, kind="stable")[: np.sum(pauses >= _SHORTEST_PAUSE * frame_rate)]:
        place = bisect(counts, count := int(pause) + 1)
        if counts[place - 1] + least <= count <= counts[place] - least:
            counts.insert(place, count)
    cuts = [int(spoken[count - 1] + spoken[count] + 1) // 2 for count in counts[1:-1]]
    return [slice(*ends) for ends in pairwise([0, *cuts, len(is_speech)])]
