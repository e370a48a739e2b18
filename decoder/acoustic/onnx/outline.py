"""What an ONNX file says of itself, read without loading its weights or running anything.

The file is a protocol buffer: numbered fields, some of which hold further messages. The `onnx` package would
read all of a large network into memory, just to learn what it takes and which other files it needs.
"""

import mmap
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from decoder.support.errors import GraphcError
from decoder.support.foreign import refuse_foreign_file

_Span = tuple[int, int]  # of bytes

# Field numbers, from onnx.proto.
_GRAPH, _METADATA = 7, 14  # of a model
_INITIALIZER, _INPUT, _OUTPUT = 5, 11, 12  # of a graph
_VALUE_NAME, _TENSOR_NAME, _EXTERNAL_DATA = 1, 8, 13
_WAYS_TO_TENSORS = {
    "model": {_GRAPH: "graph", 25: "function"},
    "function": {7: "node", 11: "attribute"},
    "graph": {1: "node", _INITIALIZER: "tensor", 15: "sparse"},
    "node": {5: "attribute"},
    "attribute": {5: "tensor", 6: "graph", 10: "tensor", 11: "graph", 22: "sparse", 23: "sparse"},
    "sparse": {1: "tensor", 2: "tensor"},
}


@dataclass(frozen=True)
class Outline:
    path: Path
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    metadata: dict[str, str]
    weight_files: tuple[str, ...]  # as the network names them, relative to its folder


def read_outline(path: Path) -> Outline:
    try:
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            return _Message(data, (0, len(data))).outline(path)
    except (ValueError, IndexError):
        refuse_foreign_file(path)
        raise GraphcError("this is no whole ONNX network; download it again", path) from None


def check_weight_files(outline: Outline) -> None:
    """A network must not make us read a file from elsewhere on the machine."""
    folder, real_network = outline.path.parent, outline.path.resolve()
    for name in outline.weight_files:
        parts = PureWindowsPath(name)  # it knows both kinds of slash
        is_plain = name.isprintable() and not parts.anchor and ".." not in parts.parts
        if is_plain and not (folder / name).is_file():
            raise GraphcError(f"the network's weights are in {name!r}, which is missing", outline.path)
        # Hugging Face's cache makes each file a link into one folder of blobs.
        if not is_plain or not (
            (real := (folder / name).resolve()).is_relative_to(folder.resolve())
            or real.parent == real_network.parent
        ):
            raise GraphcError(
                f"the network asks for weights from {name!r}, outside its folder, so it is refused",
                outline.path,
            )


class _Message:
    def __init__(self, data: mmap.mmap, span: _Span) -> None:
        self._data, self._span = data, span

    def outline(self, path: Path) -> Outline:
        (graph,) = self.all(_GRAPH)
        weights = {tensor.text(_TENSOR_NAME) for tensor in graph.all(_INITIALIZER)}  # old files list them too
        inputs = tuple(name for each in graph.all(_INPUT) if (name := each.text(_VALUE_NAME)) not in weights)
        outputs = tuple(each.text(_VALUE_NAME) for each in graph.all(_OUTPUT))
        entries = (entry.pair() for tensor in self.tensors() for entry in tensor.all(_EXTERNAL_DATA))
        files = tuple(sorted({value for key, value in entries if key == "location"}))
        return Outline(path, inputs, outputs, dict(entry.pair() for entry in self.all(_METADATA)), files)

    def tensors(self) -> Iterator["_Message"]:
        pending = [("model", self)]
        while pending:
            kind, message = pending.pop()
            if kind == "tensor":
                yield message
                continue
            ways = _WAYS_TO_TENSORS[kind]
            pending += [(ways[number], field) for number, field in message.fields() if number in ways]

    def all(self, wanted: int) -> list["_Message"]:
        return [field for number, field in self.fields() if number == wanted]

    def text(self, number: int) -> str:
        """Of a field that is given twice, the last counts."""
        spans = [field._span for field in self.all(number)]
        return self._data[slice(*spans[-1])].decode() if spans else ""

    def pair(self) -> tuple[str, str]:
        return self.text(1), self.text(2)

    def fields(self) -> Iterator[tuple[int, "_Message"]]:
        """Those that hold text or messages. Numbers are passed over."""
        at, end = self._span
        while at < end:
            key, start = self._integer(at)
            number, wire_type = divmod(key & 0xFFFFFFFF, 8)
            if wire_type == 0:
                _, at = self._integer(start)
            elif wire_type in (1, 5):
                at = start + (8 if wire_type == 1 else 4)
            elif wire_type == 2:
                length, start = self._integer(start)
                at = start + length
            if wire_type not in (0, 1, 2, 5) or at > end:
                raise ValueError("a field is of no known type, or cut short")
            if wire_type == 2:
                yield number, _Message(self._data, (start, at))

    def _integer(self, at: int) -> tuple[int, int]:
        """Its value, seven bits to a byte, and where it ends."""
        value = 0
        for count in range(10):
            value |= (self._data[at + count] & 0x7F) << 7 * count
            if self._data[at + count] < 0x80:
                return value, at + count + 1
        raise ValueError("an integer never ends")
