"""From one stretch of samples to the log-probabilities of tokens: a front end, and then a network."""

import math
from dataclasses import dataclass

import numpy as np

from decoder.acoustic.ctc_scores import are_probabilities, as_logarithms
from decoder.acoustic.listener import checked_samples
from decoder.acoustic.onnx.front_ends import FrontEnd
from decoder.acoustic.onnx.network import Network
from decoder.support.errors import GraphcError

_SHORTEST = 0.5  # seconds; convolutions refuse an input that is shorter than they are
_PROBE = 46_080  # samples: a whole number of frames at any usual rate, since it is 2^10 * 3^2 * 5
_FRAME_RATES = (5, 400)
_LARGEST_SCORE = 1e12


@dataclass(frozen=True, eq=False)
class TokenScorer:
    """A front end and its network, with what a trial has shown of their output."""

    front_end: FrontEnd
    network: Network
    time_last: bool  # in the network's input
    time_axis: int  # of its output
    stride: int  # samples from one frame to the next
    width: int  # of a frame
    gives_probabilities: bool

    @classmethod
    def by_trial(cls, front_end: FrontEnd, network: Network, time_last: bool) -> "TokenScorer":
        """Few files state their frame rate, so it is found from the output for two lengths of faint noise."""
        noise = np.random.default_rng(0).normal(0, 10, _shortest(front_end) + _PROBE).astype(np.float32)
        short, long = (network(front_end(samples), time_last) for samples in (noise[_PROBE:], noise))
        sizes = zip(short.shape, long.shape, strict=False)
        growing = [axis for axis, (before, after) in enumerate(sizes) if before != after]
        is_matrix = short.ndim == long.ndim and sum(size != 1 for size in long.shape) == 2
        if len(growing) != 1 or not is_matrix or not short.size or long.dtype.kind != "f":
            raise GraphcError(
                f"the network gives {long.dtype} of shape {long.shape}, which is not a row of scores for "
                "each frame; only CTC networks are supported"
            )
        more = long.shape[axis := growing[0]] - short.shape[axis]
        low, high = _FRAME_RATES
        if not low <= more * front_end.sample_rate / _PROBE <= high or _PROBE % more:
            raise GraphcError(
                f"{_PROBE:,} samples make {more:,} frames, which is no usual rate for a CTC network"
            )
        rows = _as_rows(long, axis)
        return cls(
            front_end, network, time_last, axis, _PROBE // more, rows.shape[1], are_probabilities(rows)
        )

    @property
    def frame_rate(self) -> float:
        return self.front_end.sample_rate / self.stride

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """[frames, width] log-probabilities. The network may leave out the last frame or two."""
        padded = np.pad(checked_samples(samples), (0, max(0, _shortest(self.front_end) - len(samples))))
        output = self.network(self.front_end(padded), self.time_last)
        if output.ndim <= self.time_axis or output.size != output.shape[self.time_axis] * self.width:
            raise GraphcError(f"the network's output has changed its shape, to {output.shape}")
        scores = _as_rows(output, self.time_axis)[: math.ceil(len(samples) / self.stride)].astype(np.float32)
        if len(samples) - len(scores) * self.stride > _shortest(self.front_end):
            heard, given = len(scores) / self.frame_rate, len(samples) / self.front_end.sample_rate
            raise GraphcError(
                f"the network scored only {heard:.1f} s of {given:.1f} s; export it without a limit on length"
            )
        best = scores.max(axis=1, keepdims=True)
        if not np.all(np.abs(best) < _LARGEST_SCORE):
            raise GraphcError(
                "the network gave NaN or infinity; if it is of half precision, try the full one"
            )
        if self.gives_probabilities:
            return as_logarithms(scores)
        scores -= best
        return scores - np.log(np.exp(scores).sum(axis=1, keepdims=True))


def _shortest(front_end: FrontEnd) -> int:
    return round(_SHORTEST * front_end.sample_rate)


def _as_rows(output: np.ndarray, time_axis: int) -> np.ndarray:
    rows = np.moveaxis(output, time_axis, 0)
    return rows.reshape(len(rows), math.prod(rows.shape[1:]))
