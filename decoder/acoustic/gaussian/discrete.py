"""Scoring mixtures that may be discrete, which is scoring with a beam so narrow that one Gaussian is left."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from decoder.acoustic.gaussian.scorer import MixtureScorer
from decoder.acoustic.model import Scorer

_ranked: WeakKeyDictionary[GaussianMixtures, GaussianMixtures] = WeakKeyDictionary()


def scorer_of(mixtures: GaussianMixtures, pdfs: np.ndarray, beam: float | None = None) -> Scorer:
    """`beam` is that of `MixtureScorer`, for mixtures that are not discrete."""
    if not mixtures.discrete:
        return MixtureScorer(mixtures, pdfs, beam=beam).score
    if mixtures not in _ranked:
        _ranked[mixtures] = _ranked_by_density(mixtures)
    return MixtureScorer(_ranked[mixtures], pdfs, beam=0.0).score


def _ranked_by_density(mixtures: GaussianMixtures) -> GaussianMixtures:
    """The scorer ranks a Gaussian by its density times its largest weight. Spare pdfs make that weight 1."""
    books = np.unique(mixtures.pdf_codebook)
    weights = np.concatenate([mixtures.weights, mixtures.weighed[books]])
    return replace(mixtures, weights=weights, pdf_codebook=np.append(mixtures.pdf_codebook, books))
