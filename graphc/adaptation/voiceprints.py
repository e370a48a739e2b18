"""Telling voices apart by how their frames differ from the means of the pdfs that they were aligned to.

A print has a row of differences for the channel, and one for each class of sounds. Each difference is taken
as the voice's own plus noise, both Gaussian. Turns are grouped bottom up, by how much likelier their prints
are for one voice than for two.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from decoder.acoustic.gaussian.model import GaussianModel

_CLASS_FEATURES = 5  # a pdf's class says which of its first features are above the median
_LEAST_EVIDENCE = -15.0  # natural log. Below zero, since similar voices gain by sharing their speech.
_MOST_AT_ONCE = 512  # prints that are compared each with each


class Spread(NamedTuple):
    """The variances of a difference, as shares of a frame's variance within its pdf."""

    of_voices: float
    of_turns: float  # in one voice, however long they are
    of_frames: float  # it falls with their number
    weight: float  # of the evidence: differences are less independent than they are taken to be


_CHANNEL = Spread(0.3, 0.015, 7.0, 1.0)
_SOUNDS = Spread(0.04, 0.02, 2.5, 0.3)


class Voiceprint(NamedTuple):
    channel: np.ndarray  # [cepstra - 1]: the difference that all frames share, but for their level
    sounds: np.ndarray  # [classes, dimension]: what is left of it in each class
    counts: np.ndarray  # [classes] of frames


class Voiceprinter:
    def __init__(self, model: GaussianModel, is_speech: np.ndarray) -> None:
        """`is_speech` has a flag for each pdf."""
        self._front_end = front_end = model.front_end
        self._means, variances = _moments(model)
        self._scales = 1 / np.sqrt(variances[is_speech].mean(axis=0))
        leading = self._means[:, :_CLASS_FEATURES]
        self._classes = (leading > np.median(leading[is_speech], axis=0)) @ 2 ** np.arange(leading.shape[1])
        # A channel adds a constant to the cepstra. These are the ways in which that can move the features.
        shifts = np.eye(front_end.num_cepstra, dtype=np.float32)[np.argsort(front_end.orders), None]
        moves = np.concatenate([front_end.add_deltas(s) - front_end.add_deltas(0 * s) for s in shifts])
        self._channel_axes = np.linalg.qr((moves * self._scales).T)[0][:, 1:]  # the first is the level

    def print_of(self, cepstra: np.ndarray, pdfs: np.ndarray) -> Voiceprint | None:
        """The cepstra still have their mean. Frames whose pdf is negative do not count."""
        if not (spoken := pdfs >= 0).any():
            return None
        features, pdfs = self._front_end.add_deltas(cepstra)[spoken], pdfs[spoken]
        differences = (features - self._means[pdfs]) * self._scales
        shared, classes = differences.mean(axis=0), self._classes[pdfs]
        counts = np.bincount(classes, minlength=2**_CLASS_FEATURES)
        sums = np.zeros((len(counts), len(shared)))
        np.add.at(sums, classes, differences - shared)
        sounds = (sums / counts.clip(1)[:, None]).astype(np.float32)
        return Voiceprint(np.einsum("i,ij->j", shared, self._channel_axes), sounds, counts)


def _moments(model: GaussianModel) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of each pdf's whole mixture."""
    mixtures = model.mixtures
    means, squares = np.zeros((2, mixtures.num_pdfs, mixtures.dimension))
    for codebook in np.unique(mixtures.pdf_codebook):
        pdfs, centres = np.flatnonzero(mixtures.pdf_codebook == codebook), mixtures.means[codebook]
        for stream, columns in enumerate(mixtures.streams):
            weights = mixtures.weights[pdfs, stream].astype(float)
            weights /= weights.sum(axis=1, keepdims=True)
            second = centres[:, columns].astype(float) ** 2 + mixtures.variances[codebook, :, columns]
            means[pdfs, columns] = np.einsum("pg,gi->pi", weights, centres[:, columns])
            squares[pdfs, columns] = np.einsum("pg,gi->pi", weights, second)
    return means, squares - means**2


def by_voice(prints: Sequence[Voiceprint]) -> Iterator[list[int]]:
    """Groups of indices. Many prints are first halved by channel, so that time grows about linearly."""
    channels = np.array([each.channel for each in prints])
    blocks = [np.arange(len(prints))] if prints else []
    while blocks:
        if len(block := blocks.pop()) <= _MOST_AT_ONCE:
            yield from (
                block[group].tolist() for group in _merged([prints[index] for index in block.tolist()])
            )
            continue
        centred = channels[block] - channels[block].mean(axis=0)
        widest = np.linalg.eigh(np.einsum("ni,nj->ij", centred, centred))[1][:, -1]
        blocks += np.array_split(block[np.argsort(np.einsum("ni,i->n", centred, widest), kind="stable")], 2)


def _merged(prints: Sequence[Voiceprint]) -> list[list[int]]:
    channels, sounds, counts = map(np.array, zip(*prints, strict=True))
    parts = (
        _Evidence(channels[:, None], counts.sum(axis=1, keepdims=True), _CHANNEL),
        _Evidence(sounds, counts, _SOUNDS),
    )
    groups = {index: [index] for index in range(len(prints))}
    gains = np.full((len(prints), len(prints)), -np.inf)

    def compare(one: int, others: list[int]) -> None:
        gains[one, others] = gains[others, one] = sum(part.of_one_voice(one, others) for part in parts)

    for index in groups:
        compare(index, list(range(index)))
    while gains.max() > _LEAST_EVIDENCE:
        kept, gone = divmod(int(gains.argmax()), len(prints))
        groups[kept] += groups.pop(gone)
        for part in parts:
            part.merge(kept, gone)
        gains[gone] = gains[:, gone] = -np.inf
        compare(kept, [index for index in groups if index != kept])
    return [sorted(group) for group in groups.values()]


class _Evidence:
    """For each group and row, the sums that give its marginal likelihood. Voices have unit variance here."""

    def __init__(self, differences: np.ndarray, counts: np.ndarray, spread: Spread) -> None:
        # What all turns share, such as a room or a language, tells none from another.
        usual = np.einsum("nri,nr->ri", differences, counts) / counts.sum(axis=0).clip(1)[:, None]
        self._precisions = spread.of_voices * counts / (spread.of_turns * counts + spread.of_frames)
        self._sums = (differences - usual) / np.sqrt(spread.of_voices) * self._precisions[..., None]
        self._squares, self._weight = (self._sums**2).sum(axis=2), spread.weight

    def of_one_voice(self, one: int, others: list[int]) -> np.ndarray:
        """The log-likelihood ratio, for each of the `others`, that it has the voice of this `one`."""
        squares, precisions = self._squares, self._precisions
        products = np.einsum("nri,ri->nr", self._sums[others], self._sums[one])
        both = self._fit(squares[others] + squares[one] + 2 * products, precisions[others] + precisions[one])
        apart = self._fit(squares[others], precisions[others]) + self._fit(squares[one], precisions[one])
        return self._weight * (both - apart)

    def merge(self, kept: int, gone: int) -> None:
        self._sums[kept] += self._sums[gone]
        self._precisions[kept] += self._precisions[gone]
        self._squares[kept] = (self._sums[kept] ** 2).sum(axis=1)

    def _fit(self, squares: np.ndarray, precisions: np.ndarray) -> np.ndarray:
        return (squares / (1 + precisions) - self._sums.shape[2] * np.log1p(precisions)).sum(axis=-1) / 2
