"""Whether each channel of a recording has a speaker of its own, or they all hear one room."""

from dataclasses import replace

import numpy as np

from decoder.audio.clip import Clip
from decoder.audio.reading import audio_blocks
from decoder.support.relay import held_warnings

_RATE, _FRAME = 8000, 400  # samples
_LOUD = 1e-2  # of the power of a channel's loudest frames
_LEAD = 4.0  # times the power of any other channel
_LEAST_SHARE = 0.15  # of a channel's loud frames, in which it has that lead


def are_separate(clip: Clip, count: int) -> bool:
    """Each must often be much the loudest. Levels are relative, as one microphone may be turned up."""
    with held_warnings():  # aligning gives them
        powers = [_powers(replace(clip, channel=channel)) for channel in range(1, count + 1)]
    if not (length := min(map(len, powers))):
        return False
    levels = np.array([each[:length] / (np.percentile(each, 99.5) + 1e-9) for each in powers])
    for index, own in enumerate(levels):
        others, loud = np.delete(levels, index, axis=0).max(axis=0), own > _LOUD
        if np.count_nonzero(loud & (own > _LEAD * others)) <= _LEAST_SHARE * np.count_nonzero(loud):
            return False
    return True


def _powers(clip: Clip) -> np.ndarray:
    rest, powers = np.empty(0, np.float32), [np.empty(0)]
    for block in audio_blocks(clip, _RATE):
        samples = np.append(rest, block)
        whole = len(samples) - len(samples) % _FRAME
        powers.append(samples[:whole].reshape(-1, _FRAME).var(axis=1))
        rest = samples[whole:]
    return np.concatenate(powers)
