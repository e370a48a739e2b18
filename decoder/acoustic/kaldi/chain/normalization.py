"""Kaldi's online CMVN: each frame less the mean of the last few seconds."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from decoder.acoustic.kaldi.objects import read_matrix
from decoder.acoustic.kaldi.settings import Settings
from decoder.support.errors import GraphcError

_LEAST_VARIANCE = 1e-10


@dataclass(frozen=True, eq=False)
class OnlineCmvn:
    usual: np.ndarray  # [2, dimension]: the mean of the training speech, and that of its squares
    window: int = 600  # frames
    usual_frames: int = 200  # until the window is full, up to this many frames like `usual` are added
    means: bool = True
    variances: bool = False


def read_online_cmvn(path: Path, settings: Settings, dimension: int) -> OnlineCmvn:
    """From `global_cmvn.stats` and `online_cmvn.conf`."""
    sums = read_matrix(path, np.float64)
    if sums.shape != (2, dimension + 1) or not sums[0, -1] >= 1 or np.abs(sums).max() > 1e12 * sums[0, -1]:
        raise GraphcError(f"these are not statistics of the model's {dimension} features", path)
    settings.refuse_others(["cmn-window", "global-frames", "speaker-frames", "norm-means", "norm-vars"])
    window, usual_frames = settings.get("cmn-window", 600), settings.get("global-frames", 200)
    if not (0 < window <= 100_000 and 0 <= usual_frames <= 100_000):
        raise GraphcError("cmn-window or global-frames is out of range", settings.path)
    means, variances = settings.get("norm-means", True), settings.get("norm-vars", False)
    return OnlineCmvn(sums[:, :-1] / sums[0, -1], window, usual_frames, means, variances)


class Normalizer:
    """For one recording."""

    def __init__(self, cmvn: OnlineCmvn) -> None:
        self._cmvn = cmvn
        # Running totals of the features and of their squares, as far back as the window reaches.
        self._totals = np.zeros((1, 1 + cmvn.variances, cmvn.usual.shape[1]))

    def __call__(self, features: np.ndarray) -> np.ndarray:
        cmvn = self._cmvn
        if not cmvn.means or not len(features):
            return features
        powers = np.stack([features, features**2] if cmvn.variances else [features], axis=1)
        totals = np.concatenate([self._totals, self._totals[-1] + powers.cumsum(axis=0, dtype=float)])
        ends = np.arange(len(self._totals), len(totals))
        starts = (ends - cmvn.window).clip(0)
        self._totals = totals[-cmvn.window :]

        counts = (ends - starts)[:, None, None]
        added = np.minimum(cmvn.window - counts, cmvn.usual_frames)
        moments = (totals[ends] - totals[starts] + added * cmvn.usual[: totals.shape[1]]) / (counts + added)
        normalized = features - moments[:, 0]
        if cmvn.variances:
            normalized /= np.sqrt(np.maximum(moments[:, 1] - moments[:, 0] ** 2, _LEAST_VARIANCE))
        return normalized.astype(np.float32)
