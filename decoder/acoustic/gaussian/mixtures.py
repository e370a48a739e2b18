"""Gaussian mixtures with diagonal covariances, and the plain formula that `MixtureScorer` approximates."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from decoder.support.errors import GraphcError

# Within these limits no step of scoring leaves the range of float32.
MAX_STREAMS = 4
MAX_MAGNITUDE = 1e6
MIN_VARIANCE = 1e-12

_SAVED_TYPES = {"means": np.float32, "variances": np.float32, "weights": np.float32, "pdf_codebook": np.int32}


@dataclass(frozen=True, eq=False)
class GaussianMixtures:
    """A pdf is a product over streams, each a weighted sum of the Gaussians of the pdf's codebook.

    A continuous model has one stream and a codebook for each pdf, padded with Gaussians of weight zero.
    A phonetically tied model has a codebook for each phone, and a semi-continuous one a single codebook.
    In a `discrete` one a codebook is a vector quantizer: the sum has one term, for the Gaussian whose density
    is highest, and a pdf's weights are its probabilities of those symbols.
    Scorers cache tables made from the arrays, so change a model with `dataclasses.replace`, not in place.
    """

    means: np.ndarray  # [codebooks, gaussians, dimension], the streams side by side
    variances: np.ndarray  # shaped like `means`
    weights: np.ndarray  # [pdfs, streams, gaussians] probabilities
    pdf_codebook: np.ndarray  # [pdfs]
    stream_sizes: tuple[int, ...]
    discrete: bool = False

    def __post_init__(self) -> None:
        if problem := self._shape_problem() or self._value_problem():
            raise GraphcError(f"the Gaussian mixtures are unusable: {problem}")

    @property
    def num_pdfs(self) -> int:
        return len(self.weights)

    @property
    def dimension(self) -> int:
        return self.means.shape[2]

    @property
    def streams(self) -> list[slice]:
        """The feature columns of each stream."""
        return [slice(*ends) for ends in pairwise(accumulate(self.stream_sizes, initial=0))]

    def arrays(self, prefix: str = "") -> dict[str, np.ndarray]:
        """For `write_archive`, under names that start with `prefix`."""
        types = _SAVED_TYPES | ({"discrete": np.int32} if self.discrete else {})
        return {prefix + name: np.atleast_1d(np.asarray(getattr(self, name), t)) for name, t in types.items()}

    @classmethod
    def from_arrays(
        cls, arrays: Mapping[str, np.ndarray], stream_sizes: tuple[int, ...], prefix: str = ""
    ) -> "GaussianMixtures":
        saved = {name: arrays[prefix + name] for name in _SAVED_TYPES}
        return cls(**saved, stream_sizes=stream_sizes, discrete=f"{prefix}discrete" in arrays)

    @cached_property
    def weighed(self) -> np.ndarray:
        """[codebooks, streams, gaussians] bool: False for those that no pdf weighs, which only pad."""
        weighed = np.zeros((len(self.means), *self.weights.shape[1:]), bool)
        np.logical_or.at(weighed, self.pdf_codebook, self.weights > 0)
        return weighed

    def log_likelihoods(self, features: np.ndarray) -> np.ndarray:
        """Exact and slow: [frames, dimension] features give [frames, pdfs] natural logs in float64."""
        features = np.asarray(features, np.float64)
        with np.errstate(divide="ignore"):
            log_weights = np.log(self.weights, dtype=np.float64)
        log_normalizers = np.log(2 * np.pi * self.variances.astype(np.float64))
        scores = np.zeros((len(features), self.num_pdfs))
        for frame, row in zip(features, scores, strict=True):
            terms = -0.5 * ((frame - self.means) ** 2 / self.variances + log_normalizers)
            for stream, columns in enumerate(self.streams):
                densities = terms[:, :, columns].sum(axis=2)
                if self.discrete:
                    densities[~self.weighed[:, stream]] = -np.inf
                    densities[densities < densities.max(axis=1, keepdims=True)] = -np.inf
                joint = densities[self.pdf_codebook] + log_weights[:, stream]
                best = joint.max(axis=1)
                row += best + np.log(np.exp(joint - best[:, None]).sum(axis=1))
        return scores

    def _shape_problem(self) -> str | None:
        means, sizes = self.means.shape, self.stream_sizes
        if any(array.dtype.kind != "f" for array in (self.means, self.variances, self.weights)):
            return "means, variances and weights must be floating-point arrays"
        if len(means) != 3 or 0 in means or self.variances.shape != means:
            return f"means of shape {means} and variances of shape {self.variances.shape} do not fit"
        if not all(isinstance(size, int) and size > 0 for size in sizes) or sum(sizes) != means[2]:
            return f"streams of sizes {sizes} do not make up {means[2]} dimensions"
        if len(sizes) > MAX_STREAMS:
            return f"there are {len(sizes)} streams, and at most {MAX_STREAMS} are supported"
        if self.weights.shape[1:] != (len(sizes), means[1]) or not self.weights.size:
            return f"the weights have shape {self.weights.shape}, not [pdfs, {len(sizes)}, {means[1]}]"
        if self.pdf_codebook.shape != (self.num_pdfs,) or self.pdf_codebook.dtype.kind != "i":
            return f"each of the {self.num_pdfs} pdfs needs the index of one codebook"
        return None

    def _value_problem(self) -> str | None:
        # Each test is written so that NaN fails it.
        if not 0 <= self.pdf_codebook.min() <= self.pdf_codebook.max() < len(self.means):
            return f"a pdf names a codebook outside 0 to {len(self.means) - 1}"
        if not -MAX_MAGNITUDE <= self.means.min() <= self.means.max() <= MAX_MAGNITUDE:
            return f"a mean is NaN or beyond {MAX_MAGNITUDE:g}"
        if not MIN_VARIANCE <= self.variances.min() <= self.variances.max() <= MAX_MAGNITUDE**2:
            return f"a variance is NaN or outside {MIN_VARIANCE:g} to {MAX_MAGNITUDE**2:g}"
        largest = self.weights.max(axis=2)
        if not (self.weights.min() >= 0 and largest.max() <= 1 + 1e-4):
            return "a weight is NaN or outside 0 to 1"
        if not largest.all():
            return f"pdf {np.argwhere(largest == 0)[0, 0]} has no Gaussian with a weight above zero"
        if self.discrete and (self.weighed[self.pdf_codebook] != (self.weights > 0)).any():
            return "a discrete pdf gives no probability to a symbol of its codebook"
        return None
