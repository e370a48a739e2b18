"""An i-vector extractor, as read from its folder. An i-vector tells a network about the voice and the room.

Gaussian g of a background mixture has the mean `M[g] @ w` for a voice w. The i-vector is the most probable w,
given the frames and a unit Gaussian prior.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from decoder.acoustic.kaldi.chain.normalization import OnlineCmvn, read_online_cmvn
from decoder.acoustic.kaldi.diag_gmm import read_diag_gmm
from decoder.acoustic.kaldi.objects import KaldiReader, read_matrix
from decoder.acoustic.kaldi.settings import Settings, read_settings
from decoder.support.errors import GraphcError

_MOST_DIMENSIONS, _MOST_NUMBERS = 400, 1 << 27


@dataclass(frozen=True, eq=False)
class Extractor:
    cmvn: OnlineCmvn
    left: int  # frames spliced on either side, before `projection`
    right: int
    projection: np.ndarray  # [spliced features + 1, projected]: the last row is added
    background: np.ndarray  # [2 * projected + 1, Gaussians]: takes (x, x squared, 1) to log-likelihoods
    counts_normalized: bool  # if not, normalized frames only choose the Gaussians, and raw ones are counted
    linear: np.ndarray  # [Gaussians, projected, dimension]: precision @ M
    quadratic: np.ndarray  # [Gaussians, lower triangle]: M.T @ precision @ M
    prior_offset: float  # the prior's mean in the first dimension

    @property
    def dimension(self) -> int:
        return self.linear.shape[2]


def read_extractor(folder: Path, feature_width: int) -> Extractor:
    """Its settings are in the folder itself, as in Vosk, or else in `conf` beside it, as in Kaldi."""
    splicing = _settings(folder, "splice.conf", "splice_opts")
    left, right = splicing.get("left-context", 4), splicing.get("right-context", 4)
    cmvn = read_online_cmvn(
        folder / "global_cmvn.stats", _settings(folder, "online_cmvn.conf"), feature_width
    )
    projection, spliced = read_matrix(folder / "final.mat"), (left + 1 + right) * feature_width
    if not 0 <= min(left, right) <= max(left, right) <= 50 or projection.shape[1] not in (
        spliced,
        spliced + 1,
    ):
        problem = f"this matrix does not take {left + 1 + right} frames of {feature_width} features"
        raise GraphcError(f"{problem}; is splice.conf missing, or from another model?", folder / "final.mat")
    projection = np.pad(projection.T, ((0, spliced + 1 - projection.shape[1]), (0, 0)))

    mixture = read_diag_gmm(KaldiReader.open(folder / "final.dubm"))
    linear, quadratic, prior_offset = _read_subspace(KaldiReader.open(folder / "final.ie"))
    if not mixture.precisions.shape == linear.shape[:2] == (len(linear), projection.shape[1]):
        raise GraphcError("final.mat, final.dubm and final.ie do not belong together", folder)
    with np.errstate(all="ignore"):
        background = np.vstack([mixture.scaled_means.T, -0.5 * mixture.precisions.T, mixture.constants()])
    if not np.isfinite(background).all():
        raise GraphcError("this mixture's numbers overflow", folder / "final.dubm")
    normalized = (folder / "online_cmvn_iextractor").exists()
    return Extractor(cmvn, left, right, projection, background, normalized, linear, quadratic, prior_offset)


def _settings(folder: Path, *names: str) -> Settings:
    paths = [place / name for place in (folder, folder.parent / "conf") for name in names]
    return read_settings(next(filter(Path.is_file, paths), paths[0]), optional=True)


def _read_subspace(reader: KaldiReader) -> tuple[np.ndarray, np.ndarray, float]:
    reader.expect("<IvectorExtractor>", "<w>")
    reader.matrix()  # online extraction ignores how the weights depend on the voice
    reader.expect("<w_vec>")
    reader.vector()
    reader.expect("<M>")
    means = [reader.matrix() for _ in range(reader.count())]
    reader.require(len({each.shape for each in means}) == 1, "the extractor's matrices differ in shape")
    width, dimension = means[0].shape
    is_small = 0 < dimension <= _MOST_DIMENSIONS and len(means) * dimension**2 <= _MOST_NUMBERS
    reader.require(is_small, f"the extractor has {len(means):,} Gaussians of {dimension:,} dimensions")

    reader.expect("<SigmaInv>")
    lower = np.flatnonzero(np.tri(dimension))
    linear = np.empty((len(means), width, dimension), np.float32)
    quadratic = np.empty((len(means), len(lower)), np.float32)
    with np.errstate(all="ignore"):
        for gaussian, mean in enumerate(means):
            precision = reader.packed()
            reader.require(len(precision) == width, "the extractor's matrices differ in shape")
            linear[gaussian] = precision @ mean
            quadratic[gaussian] = (mean.T @ linear[gaussian]).take(lower)
    reader.expect("<IvectorOffset>")
    prior_offset = reader.real()
    reader.expect("</IvectorExtractor>")
    reader.require(
        np.isfinite(quadratic).all() and abs(prior_offset) < 1e9, "the extractor's numbers overflow"
    )
    return linear, quadratic, prior_offset
