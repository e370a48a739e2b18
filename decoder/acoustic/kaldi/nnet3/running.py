"""Running a network over frames as they arrive."""

import math
from typing import NamedTuple

import numpy as np

from decoder.acoustic.kaldi.nnet3.layers import FEATURES, IVECTOR, Layer, Product, Signal, Term
from decoder.acoustic.kaldi.nnet3.operations import rectify
from decoder.acoustic.kaldi.nnet3.schedule import Schedule
from decoder.support.kernels import kernel

_NO_FLOOR, _ZERO = np.float32(-np.inf), np.float32(0)


class _Rows(NamedTuple):
    """A layer's output at evenly spaced times."""

    first: int
    stride: int
    values: np.ndarray

    def indices(self, times: range, term: Term) -> tuple[int, int]:
        """The first row that a term reads, and the step to the next."""
        return (times.start + term.offset - self.first) // self.stride, times.step // self.stride


class NetworkRun:
    """For one recording. As in Kaldi, its first and last features are repeated beyond its ends."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._features = np.empty((0, schedule.network.feature_width), np.float32)
        self._num_features = self._num_outputs = 0
        self._pasts: dict[int, np.ndarray] = {}  # the rows of each layer that will be read again

    def feed(self, features: np.ndarray) -> None:
        self._features = np.concatenate([self._features, features], dtype=np.float32)
        self._num_features += len(features)

    def num_ready(self, is_over: bool) -> int:
        """How many more outputs the features so far allow."""
        usable = self._num_features - (0 if is_over else self._schedule.look_ahead)
        return max(0, math.ceil(usable / self._schedule.subsampling) - self._num_outputs)

    def features_wanted(self, count: int) -> int:
        """How many more features the next `count` outputs need."""
        last = (self._num_outputs + count - 1) * self._schedule.subsampling + self._schedule.look_ahead
        return last + 1 - self._num_features

    def advance(self, count: int, ivector: np.ndarray) -> np.ndarray:
        """The next `count` frames. Equal counts give equal results, to the bit."""
        schedule, outputs = self._schedule, dict[int, _Rows]()
        if not count:
            return np.empty((0, schedule.network.frame_width), np.float32)
        for index in sorted(schedule.spans):
            times, past = schedule.times(index, self._num_outputs, count), self._pasts.get(index, ())
            values = np.empty((len(past) + len(times), schedule.network.layers[index].width), np.float32)
            fresh = values[len(past) :]
            if len(past):
                values[: len(past)] = past
            if index == FEATURES:
                fresh[:] = self._take_features(times)
            elif index == IVECTOR:
                fresh[:] = ivector
            else:
                _run_layer(schedule.network.layers[index], outputs, times, fresh)
            outputs[index] = _Rows(times.start - len(past) * times.step, times.step, values)
            if kept := schedule.kept[index]:
                self._pasts[index] = values[-kept:].copy()
            for spent in schedule.last_read_by.get(index, ()):
                del outputs[spent]  # so that its memory is used again while it is still in the cache
        self._num_outputs += count
        return values

    def _take_features(self, times: range) -> np.ndarray:
        rows = np.arange(times.start, times.stop, times.step) - (self._num_features - len(self._features))
        features = self._features.take(rows, axis=0, mode="clip")
        self._features = self._features[np.clip(rows[-1], 0, len(self._features) - 1) :]
        return features


def _run_layer(layer: Layer, outputs: dict[int, _Rows], times: range, out: np.ndarray) -> None:
    signal, operation = layer.input, layer.operation
    if isinstance(operation, Product):
        _multiply(signal, operation.weights, outputs, times, out)
    elif operation is None or operation is rectify:
        _gather(signal, outputs, times, out, _ZERO if operation else _NO_FLOOR)
    else:
        rows = np.empty((len(times), signal.width), np.float32)
        _gather(signal, outputs, times, rows, _NO_FLOOR)
        out[:] = operation(rows)


def _multiply(
    signal: Signal, weights: np.ndarray, outputs: dict[int, _Rows], times: range, out: np.ndarray
) -> None:
    """Joins the signal's parts, or adds their products: whichever moves fewer numbers."""
    parts = []
    for term in signal.terms:
        start, step = outputs[term.layer].indices(times, term)
        parts.append(outputs[term.layer].values[start : start + step * len(times) : step, term.sources])
    if len(parts) > 1 and signal.width < weights.shape[1]:
        np.matmul(np.concatenate(parts, axis=1), weights, out=out)
        return
    np.matmul(parts[0], weights[signal.terms[0].targets], out=out)
    for term, part in zip(signal.terms[1:], parts[1:], strict=True):
        out += part @ weights[term.targets]


def _gather(
    signal: Signal, outputs: dict[int, _Rows], times: range, out: np.ndarray, floor: np.float32
) -> None:
    """Work out the signal, and raise it to `floor`. Usually, that takes one pass for each term."""
    terms = signal.terms
    is_aligned = bool(terms) and len(terms[0].scale) == len(terms[-1].scale) == signal.width
    if not is_aligned:
        out[:] = signal.bias
    for place, term in enumerate(terms):
        rows = outputs[term.layer]
        start, step = rows.indices(times, term)
        bias = signal.bias if is_aligned and place == 0 else signal.bias[:0]
        least = floor if is_aligned and place == len(terms) - 1 else _NO_FLOOR
        _add(rows.values, start, step, term.source, term.scale, bias, least, out, term.target)
    if not is_aligned:
        np.maximum(out, floor, out=out)


@kernel(allocates=False)
def _add(
    values: np.ndarray,
    start: int,
    step: int,
    source: int,
    scale: np.ndarray,
    bias: np.ndarray,
    floor: np.float32,
    out: np.ndarray,
    target: int,
) -> None:
    """Add scaled rows of `values` to `bias` or, if that is empty, to what `out` holds."""
    for t in range(len(out)):
        row, sums = values[start + t * step, source:], out[t, target:]
        if len(bias):
            for i in range(len(scale)):
                total = bias[i] + scale[i] * row[i]
                sums[i] = total if total > floor else floor
        else:
            for i in range(len(scale)):
                total = sums[i] + scale[i] * row[i]
                sums[i] = total if total > floor else floor
