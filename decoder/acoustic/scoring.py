"""Scores for a search, a block of frames at a time."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from decoder.acoustic.load import load_model
from decoder.acoustic.matrices import is_score_file, read_scores
from decoder.acoustic.model import AcousticModel, Scorer
from decoder.audio.clip import AudioLike, Clip, as_clip
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike

BLOCK_FRAMES = 256  # long enough to repay loading the Gaussians, short enough to stay in cache
NO_PDFS = np.empty(0, np.int32)


class Scores(NamedTuple):
    """Log-likelihoods of a block of frames."""

    for_search: np.ndarray  # column k is for the k-th pdf asked for; spare columns may follow
    for_garbage: np.ndarray  # or for the rival of rejection; it has no columns unless asked for


class BlockScorer:
    """Scores the pdfs of a search, and those of the garbage model in the same pass.

    `scorer_for` is a model's `scorer`, or `column_scorer` if the frames are scores already. With a `toll`,
    the last of the `pdfs` is the garbage phone's. Its score is the frame's best garbage score less the toll.
    `for_garbage` holds the scores of `rival_pdfs` if they are given, or else those of `garbage_pdfs`.
    """

    def __init__(
        self,
        scorer_for: Callable[[np.ndarray], Scorer],
        pdfs: np.ndarray,
        garbage_pdfs: np.ndarray = NO_PDFS,
        toll: float | None = None,
        rival_pdfs: np.ndarray | None = None,
    ) -> None:
        self._pdfs, self._garbage_pdfs, self._toll, self._rival_pdfs = pdfs, garbage_pdfs, toll, rival_pdfs
        if toll is not None:
            pdfs = np.append(pdfs[:-1], garbage_pdfs[0])  # any real pdf can hold the column open
        others = garbage_pdfs if rival_pdfs is None else np.union1d(garbage_pdfs, rival_pdfs)
        columns = np.concatenate([pdfs, np.setdiff1d(others, pdfs)])
        self._score, self._garbage = scorer_for(columns), np.flatnonzero(np.isin(columns, garbage_pdfs))
        scored, places = np.unique(columns, return_index=True)
        self._rival = self._garbage if rival_pdfs is None else places[np.searchsorted(scored, rival_pdfs)]

    def using(self, scorer_for: Callable[[np.ndarray], Scorer]) -> "BlockScorer":
        """The same columns from another model, such as an adapted copy."""
        return BlockScorer(scorer_for, self._pdfs, self._garbage_pdfs, self._toll, self._rival_pdfs)

    def __call__(self, frames: np.ndarray) -> Scores:
        scores = self._score(frames)
        for_garbage = scores.take(self._rival, axis=1)
        if self._toll is not None:
            garbage = for_garbage if self._rival_pdfs is None else scores.take(self._garbage, axis=1)
            scores[:, len(self._pdfs) - 1] = garbage.max(axis=1) - self._toll
        return Scores(scores, for_garbage)


def log_likelihoods(
    audio: AudioLike,
    model: AcousticModel | PathLike | None = None,
    *,
    sample_rate: int | None = None,
    channel: int | None = None,
) -> np.ndarray:
    """[frames, pdfs]: every pdf of the model on every frame of a recording."""
    model = load_model(model)
    frames = model.hear(model.read(as_clip(audio, sample_rate, channel))).frames
    return model.scorer(np.arange(model.units.num_pdfs))(frames)


def saved_scores(clip: Clip) -> np.ndarray | None:
    """The matrix, if the clip is a `.npy` file of scores and not audio."""
    if clip.path is None or not is_score_file(clip.path):
        return None
    if clip.channel or not clip.is_whole:
        raise GraphcError("these are scores, not audio, so no channel or segment can be taken from them")
    return read_scores(clip.path)


def in_blocks(frames: np.ndarray) -> Iterator[np.ndarray]:
    return (frames[start : start + BLOCK_FRAMES] for start in range(0, len(frames), BLOCK_FRAMES))
