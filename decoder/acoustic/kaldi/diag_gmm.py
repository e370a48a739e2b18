"""Kaldi's mixtures of Gaussians with diagonal covariances."""

from typing import NamedTuple

import numpy as np

from decoder.acoustic.kaldi.objects import KaldiReader


class DiagGmm(NamedTuple):
    """One mixture, in the form that Kaldi saves. All arrays are float32."""

    weights: np.ndarray  # [Gaussians]
    scaled_means: np.ndarray  # [Gaussians, dimension]: means times precisions
    precisions: np.ndarray  # [Gaussians, dimension]: the inverses of the variances

    def constants(self) -> np.ndarray:
        """[Gaussians]. Each scores `x` as `constants + scaled_means @ x - precisions @ x**2 / 2`."""
        precisions = self.precisions.astype(float)
        terms = np.log(precisions / (2 * np.pi)) - self.scaled_means.astype(float) ** 2 / precisions
        return (np.log(self.weights.clip(1e-30)) + terms.sum(axis=1) / 2).astype(np.float32)


def read_diag_gmm(reader: KaldiReader) -> DiagGmm:
    if not reader.accept("<DiagGMMBegin>"):
        reader.expect("<DiagGMM>")
    if reader.accept("<GCONSTS>"):
        reader.vector(finite=False)  # Kaldi, too, computes them afresh
    reader.expect("<WEIGHTS>")
    weights = reader.vector()
    reader.expect("<MEANS_INVVARS>")
    scaled_means = reader.matrix()
    reader.expect("<INV_VARS>")
    precisions = reader.matrix()
    if not reader.accept("<DiagGMMEnd>"):
        reader.expect("</DiagGMM>")
    reader.require(
        len(weights) == len(precisions) > 0 and scaled_means.shape == precisions.shape,
        "the weights, means and variances of a mixture differ in size",
    )
    reader.require(weights.min() >= 0 and weights.max() > 0, "a mixture's weights are not probabilities")
    reader.require(precisions.min() > 0, "a variance is not positive")
    return DiagGmm(weights, scaled_means, precisions)
