"""A Kaldi model's Gaussians as ours, and the defaults that suit them."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from decoder.acoustic.defaults import Defaults, Spotting, Tolerance
from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from decoder.acoustic.gaussian.model import GaussianModel
from decoder.acoustic.kaldi.diag_gmm import read_diag_gmm
from decoder.acoustic.kaldi.gaussians.front_end import KaldiFrontEnd
from decoder.acoustic.kaldi.objects import KaldiReader
from decoder.acoustic.kaldi.transitions import TransitionModel, read_transition_model
from decoder.graph.metadata import Tuning
from decoder.support.errors import GraphcError, naming

# Kaldi's recipes and MFA scale the scores and the self-loops by 0.1, and other transitions by 1.
CHOICE_SCALE = 10.0

# Each pdf has Gaussians of its own, so leaving some out of its sum would save little.
_GAUSSIAN_BEAM = 16.0
_FEWEST_TO_JUDGE = 10  # Gaussians for each phone; a recipe's very first model ends with about 25
_MOST_PADDING = 30  # times the number of Gaussians; real models need about four
_SPARE_GAUSSIANS = 10_000

# A tree has no context-independent states for the garbage model. Those of each phone's commonest unit fit
# speech about 0.5 a frame less well, so words must beat them by that much more.
_USUAL = Defaults(
    Tuning(lm_weight=13.0, beam=180.0),
    tolerance=Tolerance(wary_toll=2.25, foreign_entries=0.05),
    spotting=Spotting(toll=3.5, bias=1.0),
)


@dataclass(frozen=True, eq=False)
class KaldiGaussianModel(GaussianModel):
    origin = "kaldi"
    front_end_type = KaldiFrontEnd
    usual = _USUAL

    gaussian_beam: float | None = _GAUSSIAN_BEAM

    def _tuned_defaults(self) -> Defaults:
        """When aligning, `spn` is for words without a pronunciation. Between words it would hide speech."""
        usual = super()._tuned_defaults()
        weights = {"silence_probability": usual.tuning.silence_probability, "noise_probability": 0.0}
        can_judge = np.count_nonzero(self.mixtures.weights) >= _FEWEST_TO_JUDGE * len(self.units.phones)
        tolerance = replace(usual.tolerance, can_judge=bool(can_judge))
        return replace(usual, tolerance=tolerance, alignment_weights={**usual.alignment_weights, **weights})

    def facts(self) -> dict[str, Any]:
        return {"format": "mfa" if "mfa" in self.metadata else "kaldi", **super().facts()}


def read_gaussians(path: Path) -> tuple[TransitionModel, GaussianMixtures]:
    """From `final.mdl` or `final.alimdl`."""
    reader = KaldiReader.open(path)
    transitions = read_transition_model(reader)
    if not reader.at_end and (kind := reader.peek()) in ("<Nnet>", "<SGMM>", "<Nnet3>"):
        raise GraphcError(f"this is a Kaldi {kind[1:-1]} model; give a Gaussian or a chain model", path)
    reader.expect("<DIMENSION>")
    dimension = reader.integer()
    reader.expect("<NUMPDFS>")
    gmms = [read_diag_gmm(reader) for _ in range(reader.count())]
    reader.require(len(gmms) == transitions.num_pdfs, "there is not one mixture for each pdf")
    reader.require(all(gmm.precisions.shape[1] == dimension for gmm in gmms), "the dimensions disagree")
    sizes = [len(gmm.weights) for gmm in gmms]
    shape = (len(gmms), max(sizes), dimension)
    is_even = shape[0] * shape[1] <= _MOST_PADDING * sum(sizes) + _SPARE_GAUSSIANS
    reader.require(is_even, "one pdf has a great many more Gaussians than the others")
    del reader

    means, variances = np.zeros(shape, np.float32), np.ones(shape, np.float32)
    weights = np.zeros((shape[0], 1, shape[1]), np.float32)
    with np.errstate(over="ignore", invalid="ignore"), naming(path):
        for pdf, (gmm, size) in enumerate(zip(gmms, sizes, strict=True)):
            weights[pdf, 0, :size], variances[pdf, :size] = gmm.weights, 1 / gmm.precisions
            means[pdf, :size] = gmm.scaled_means / gmm.precisions
        codebooks = np.arange(len(gmms), dtype=np.int32)
        return transitions, GaussianMixtures(means, variances, weights, codebooks, (dimension,))
