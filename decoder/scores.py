"""Scores for a search: computed from features, or taken from a matrix that the user brings."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from decoder.acoustic.audio import read_audio
from decoder.acoustic.model import AcousticModel, load_model
from decoder.acoustic.scorer import Scorer
from decoder.files import PathLike
from decoder.graph import Graph
from decoder.rejection import garbage_pdfs

BLOCK_FRAMES = 128  # long enough to repay loading the Gaussians, short enough to stay in cache


class Scores(NamedTuple):
    """Log-likelihoods of a block of frames."""

    for_graph: np.ndarray  # [frames, len(graph.pdfs)]
    for_garbage: np.ndarray  # [frames, any]; empty unless asked for


class FeatureScorer:
    """Scores the pdfs of one graph, and those of the garbage model in the same pass."""

    def __init__(self, graph: Graph, model: AcousticModel, with_garbage: bool) -> None:
        garbage = garbage_pdfs(model.units) if with_garbage else np.empty(0, np.int32)
        self._scorer = Scorer(model.mixtures, np.concatenate([graph.pdfs, garbage]))
        self._split = len(graph.pdfs)

    def __call__(self, features: np.ndarray) -> Scores:
        scores = self._scorer.score(features)
        return Scores(scores, scores[:, self._split :])


def log_likelihoods(audio: PathLike, model: AcousticModel | PathLike | None = None) -> np.ndarray:
    """[frames, pdfs]: every pdf of the model on every frame of a recording."""
    model = load_model(model)
    features = model.front_end.features(read_audio(audio, model.front_end.sample_rate).samples)
    return Scorer(model.mixtures).score(features)


def from_matrix(graph: Graph, garbage: np.ndarray | slice, matrix: np.ndarray) -> Scores:
    """`matrix` has a column for every pdf, of which the garbage model reads `garbage`."""
    return Scores(graph.select_columns(matrix), matrix[:, garbage])


def in_blocks(frames: np.ndarray) -> Iterator[np.ndarray]:
    return (frames[start : start + BLOCK_FRAMES] for start in range(0, len(frames), BLOCK_FRAMES))
