"""One network in onnxruntime: an array goes in, with its length if that is asked for, and scores come out."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from decoder.acoustic.onnx.outline import Outline, check_weight_files
from decoder.support.errors import GraphcError

THREADS_VARIABLE = "GRAPHC_ONNX_THREADS"

_TYPES = {
    f"tensor({name})": dtype
    for name, dtype in {
        "float": np.float32, "float16": np.float16, "double": np.float64,
        "int32": np.int32, "int64": np.int64, "bool": np.bool_,
    }.items()
}  # fmt: skip
_FATAL_ONLY = 4  # what onnxruntime logs by itself; we report its errors


def is_length(name: str) -> bool:
    return "len" in name.lower()


def is_mask(name: str) -> bool:
    return name.lower() == "attention_mask"


def signals(outline: Outline) -> list[str]:
    """The inputs other than lengths and masks, which we fill in. A CTC network has one."""
    return [name for name in outline.inputs if not is_length(name) and not is_mask(name)]


def scores_output(outline: Outline) -> str | None:
    named = [
        name for name in outline.outputs if any(part in name.lower() for part in ("prob", "logit", "ctc"))
    ]
    return next((name for name in named if not is_length(name)), None)


class Network:
    """Threads can share it. A pickle holds the files themselves, for a worker on another machine."""

    def __init__(self, outline: Outline, files: list[bytes] | None = None) -> None:
        self.outline, self._files = outline, files
        self._session = self._open()
        self._output = scores_output(outline) or outline.outputs[0]
        try:
            self._inputs = {each.name: (_TYPES[each.type], each.shape) for each in self._session.get_inputs()}
            shape, *_ = (self._inputs[name][1] for name in (*signals(outline), *outline.inputs))
        except (KeyError, UnicodeError):
            raise GraphcError(
                "the network's inputs are damaged, or no arrays of numbers", outline.path
            ) from None
        # For each axis of the signal but the batch, its size if that is fixed.
        self.shape = tuple(size if isinstance(size, int) and size > 0 else None for size in shape[1:])

    def __reduce__(self) -> tuple[type["Network"], tuple[Outline, list[bytes]]]:
        return Network, (self.outline, list(self.contents()))

    def contents(self) -> Iterator[bytes]:
        """Of the network's file, and then of each file of weights."""
        path = self.outline.path
        paths = [path, *(path.parent / name for name in self.outline.weight_files)]
        try:
            yield from self._files or (each.read_bytes() for each in paths)
        except OSError as error:
            raise GraphcError(f"cannot read this network: {error.strerror}", path) from None

    def __call__(self, signal: np.ndarray, time_last: bool) -> np.ndarray:
        """The output for a batch of one. Time is the first axis of `signal`."""
        feeds: dict[str, np.ndarray] = {}
        for name in self.outline.inputs:
            dtype, shape = self._inputs[name]
            if is_length(name):
                value = np.full([1] * len(shape), len(signal))
            elif is_mask(name):
                value = np.ones((1, len(signal)))
            else:
                value = (signal.T if time_last else signal)[None]
            feeds[name] = np.array(value, dtype, order="C")
        try:
            return np.asarray(self._session.run([self._output], feeds)[0])
        except Exception as error:  # onnxruntime's errors share no other class
            raise GraphcError(f"the network cannot be run: {_reason(error)}", self.outline.path) from None

    def _open(self) -> Any:
        try:
            import onnxruntime
        except ImportError:
            raise GraphcError(
                "running an ONNX network needs onnxruntime; run `pip install 'graphc[onnx]'`",
                self.outline.path,
            ) from None
        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.inter_op_num_threads = _threads(), 1
        options.log_severity_level = _FATAL_ONLY
        options.enable_mem_pattern = False  # it would keep a plan for every length of input
        options.add_session_config_entry("session.load_model_format", "ONNX")  # the one that we have checked
        source: str | bytes = os.fspath(self.outline.path)
        if self._files:
            source, *weights = self._files
            if weights:
                options.add_external_initializers_from_files_in_memory(
                    list(self.outline.weight_files), weights, list(map(len, weights))
                )
        else:
            check_weight_files(self.outline)
        try:
            return onnxruntime.InferenceSession(source, options, ["CPUExecutionProvider"], enable_fallback=0)
        except Exception as error:
            raise GraphcError(
                f"onnxruntime cannot load this network: {_reason(error)}", self.outline.path
            ) from None


def _threads() -> int:
    asked = os.environ.get(THREADS_VARIABLE) or "1"
    if not (asked.isdecimal() and len(asked) < 4 and int(asked)):
        raise GraphcError(f"{THREADS_VARIABLE} must be a number of threads, from 1 to 999, not {asked!r}")
    return int(asked)


def _reason(error: Exception) -> str:
    return " ".join(str(error).split())[:400]
