"""Whether each channel of a recording has a speaker of its own, or they all hear one room."""

from dataclasses import replace

import numpy as np

from decoder.audio.clip import Clip
from decoder.audio.reading import audio_blocks
from decoder.support.relay import held_warnings

_RATE, _FRAME = 8000, 400  # samples
_LOUD = 1e-2  # of the power of a channel's loudest frames
_LEAD = 4.0  # times the power of any other channel
_LEAST_SHARE = 0.2  # of its loud frames, in which some channel has that lead
_LEAST_RANGE = 10.0  # of power; hiss and hum vary less than speech


def are_separate(clip: Clip, count: int) -> bool:
    """All hold speech, and one is often much the loudest. Levels are relative, as one may be turned up."""
    with held_warnings():  # aligning gives them
        powers = np.array([_powers(replace(clip, channel=channel)) for channel in range(1, count + 1)])
    if not powers.size:
        return False
    floors, peaks = np.percentile(powers, [5, 99.5], axis=1)
    if (peaks <= _LEAST_RANGE * floors).any():
        return False
    levels = powers / peaks[:, None]
    return any(
        np.mean((own > _LEAD * np.delete(levels, index, axis=0).max(axis=0))[own > _LOUD]) >= _LEAST_SHARE
        for index, own in enumerate(levels)
    )


def _powers(clip: Clip) -> np.ndarray:
    rest, powers = np.empty(0, np.float32), [np.empty(0)]
    for block in audio_blocks(clip, _RATE):
        samples = np.append(rest, block)
        whole = len(samples) - len(samples) % _FRAME
        powers.append(samples[:whole].reshape(-1, _FRAME).var(axis=1))
        rest = samples[whole:]
    return np.concatenate(powers)
