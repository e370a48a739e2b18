"""The components that we can run, each as a function from the signal that it reads to its own."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from decoder.acoustic.kaldi.nnet3 import operations
from decoder.acoustic.kaldi.nnet3.layers import LayerList, Operation, Signal, checked_width, require
from decoder.acoustic.kaldi.objects import KaldiReader

_MOST_PATCH_NUMBERS = 1 << 18  # of a convolution, for one frame


@dataclass(frozen=True)
class Component:
    """A stretch of the file. Most of its fields are for training and vary by release, so ours are sought."""

    kind: str
    reader: KaldiReader
    start: int
    end: int

    def __contains__(self, field: str) -> bool:
        return self._find(field) >= 0

    def __getitem__(self, field: str) -> KaldiReader:
        """The reader, placed at the field's value."""
        self.reader.position = max(self.start, self._find(field))
        self.reader.expect(f"<{field}>")
        return self.reader

    def _find(self, field: str) -> int:
        return self.reader.data.find(f"<{field}>".encode(), self.start, self.end)


def read_components(reader: KaldiReader) -> dict[str, Component]:
    """By name. Kinds that we cannot run are passed over too, since decoding may not need them."""
    reader.expect("<NumComponents>")
    components = {}
    for remaining in reversed(range(reader.count())):
        reader.expect("<ComponentName>")
        name, kind = reader.token(), reader.token().strip("<>")
        # Old releases misspelled some closing tags, so a component ends where the next thing begins.
        end = reader.data.find(b"<ComponentName>" if remaining else b"</Nnet3>", reader.position)
        reader.require(end >= 0, f"the component {name[:40]!r} never ends, so the file may be truncated")
        components[name] = Component(kind, reader, reader.position, end)
        reader.position = end
    return components


def _affine(component: Component, signal: Signal, layers: LayerList) -> Signal:
    weights, bias = component["LinearParams"].matrix(), component["BiasParams"].vector()
    require(len(bias) in (0, len(weights)), "a bias does not fit its matrix")
    return layers.multiply(signal, weights).scaled(1.0, bias if len(bias) else 0.0)


def _linear(component: Component, signal: Signal, layers: LayerList) -> Signal:
    return layers.multiply(signal, component["Params"].matrix())


def _time_delay(component: Component, signal: Signal, layers: LayerList) -> Signal:
    return _affine(component, _spliced(signal, component["TimeOffsets"].integers()), layers)


def _convolution(component: Component, signal: Signal, layers: LayerList) -> Signal:
    sizes = ("NumFiltersIn", "NumFiltersOut", "HeightIn", "HeightOut", "HeightSubsampleOut")
    filters, filters_out, height, height_out, stride = (checked_width(component[s].integer()) for s in sizes)
    taps = component["Offsets"].integers(2)  # each is an offset in time, and one in height
    weights, bias = component["LinearParams"].matrix(), component["BiasParams"].vector()
    require(
        signal.width == height * filters
        and weights.shape == (filters_out, len(taps) * filters) == (len(bias), len(taps) * filters)
        and height_out * weights.shape[1] <= _MOST_PATCH_NUMBERS,
        "the sizes of a convolution disagree",
    )
    times, frame = np.unique(taps[:, 0], return_inverse=True)
    heights = stride * np.arange(height_out)[:, None] + taps[:, 1]
    patches = np.where((heights >= 0) & (heights < height), frame * height + heights, -1)
    operation = operations.Convolution(filters, patches, np.ascontiguousarray(weights.T))
    return layers.apply(operation, _spliced(signal, times), height_out * filters_out).scaled(1.0, bias)


def _spliced(signal: Signal, offsets: np.ndarray) -> Signal:
    checked_width(len(offsets) * signal.width)
    return Signal.joined([signal.later(offset) for offset in offsets.tolist()])


def _batch_norm(component: Component, signal: Signal, layers: LayerList) -> Signal:
    mean, variance = component["StatsMean"].vector(), component["StatsVar"].vector()
    require(component["Count"].real() > 0 and len(mean) == len(variance), "a batch norm has no statistics")
    scale = component["TargetRms"].real() / np.sqrt(variance.clip(0) + component["Epsilon"].real())
    return signal.scaled(scale, -mean * scale)


def _normalize(component: Component, signal: Signal, layers: LayerList) -> Signal:
    block = component["BlockDim"].integer() if "BlockDim" in component else signal.width
    target = component["TargetRms"].real() if "TargetRms" in component else 1.0
    adds = "AddLogStddev" in component and component["AddLogStddev"].boolean()
    require(block > 0 and signal.width % block == 0, "a normalization does not fit its input")
    width = signal.width // block * (block + adds)
    return layers.apply(operations.Normalization(block, target, adds), signal, width)


def _permute(component: Component, signal: Signal, layers: LayerList) -> Signal:
    sources = component["ColumnMap"].integers()
    require(sorted(sources.tolist()) == list(range(signal.width)), "a permutation does not fit its input")
    return layers.apply(operations.Permutation(sources), signal, signal.width)


def _scale(scales: str, offsets: str, component: Component, signal: Signal, layers: LayerList) -> Signal:
    """`scales` and `offsets` name fields, if the kind has them."""
    scale = component[scales].vector() if scales else 1.0
    return signal.scaled(scale, component[offsets].vector() if offsets else 0.0)


def _dropout(component: Component, signal: Signal, layers: LayerList) -> Signal:
    return signal.scaled(1 - component["DropoutProportion"].real())


def _same_width(operation: Operation, component: Component, signal: Signal, layers: LayerList) -> Signal:
    return layers.apply(operation, signal, signal.width)


def _for_training_only(component: Component, signal: Signal, layers: LayerList) -> Signal:
    return signal


KINDS: dict[str, Callable[[Component, Signal, LayerList], Signal]] = {
    "AffineComponent": _affine,
    "FixedAffineComponent": _affine,
    "NaturalGradientAffineComponent": _affine,
    "LinearComponent": _linear,
    "TdnnComponent": _time_delay,
    "TimeHeightConvolutionComponent": _convolution,
    "BatchNormComponent": _batch_norm,
    "NormalizeComponent": _normalize,
    "PermuteComponent": _permute,
    "FixedScaleComponent": partial(_scale, "Scales", ""),
    "FixedBiasComponent": partial(_scale, "", "Bias"),
    "PerElementScaleComponent": partial(_scale, "Params", ""),
    "NaturalGradientPerElementScaleComponent": partial(_scale, "Params", ""),
    "PerElementOffsetComponent": partial(_scale, "", "Offsets"),
    "ScaleAndOffsetComponent": partial(_scale, "Scales", "Offsets"),
    "RectifiedLinearComponent": partial(_same_width, operations.rectify),
    "SigmoidComponent": partial(_same_width, operations.sigmoid),
    "TanhComponent": partial(_same_width, np.tanh),
    "LogSoftmaxComponent": partial(_same_width, operations.log_softmax),
    "DropoutComponent": _dropout,
    "GeneralDropoutComponent": _for_training_only,
    "SpecAugmentTimeMaskComponent": _for_training_only,
    "NoOpComponent": _for_training_only,
}
