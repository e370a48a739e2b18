"""Reading an nnet3 acoustic model: lines of text that wire nodes together, then the nodes' components."""

import re
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter

import numpy as np

from decoder.acoustic.kaldi.nnet3.components import KINDS, Component, read_components
from decoder.acoustic.kaldi.nnet3.descriptors import Descriptor, parse_descriptor, signal_of
from decoder.acoustic.kaldi.nnet3.layers import FEATURES, IVECTOR, Layer, LayerList, Product, Signal, require
from decoder.acoustic.kaldi.objects import KaldiReader
from decoder.support.errors import GraphcError, naming

LARGEST_NUMBER = 1e12  # weights and frames below this give finite scores

_INPUTS = {"input": FEATURES, "ivector": IVECTOR}
_SETTING = re.compile(r"\s([a-z-]+)=")
_MOST_NODES = 2000
_SUPPORTED = "only TDNN, TDNN-F and CNN-TDNN networks are supported"


@dataclass(frozen=True, eq=False)
class Network:
    """A pdf's score is `frame @ weights[pdf] + bias[pdf]`, where `frame` is the output of the last layer.

    So only the pdfs in use need be scored. A network that does not end in a matrix has no `weights`: its
    frames have a column for each pdf.
    """

    layers: tuple[Layer, ...]
    weights: np.ndarray | None
    bias: np.ndarray

    @property
    def feature_width(self) -> int:
        return self.layers[FEATURES].width

    @property
    def ivector_width(self) -> int:
        """0 if it takes none."""
        return self.layers[IVECTOR].width

    @property
    def frame_width(self) -> int:
        return self.layers[-1].width

    def matrices(self) -> list[np.ndarray]:
        holders = [*(layer.operation for layer in self.layers), self]
        return [weights for each in holders if (weights := getattr(each, "weights", None)) is not None]


@dataclass(frozen=True)
class _Node:
    kind: str
    settings: dict[str, str]

    def __getitem__(self, name: str) -> str:
        require(name in self.settings, f"a {self.kind[:40]} lacks {name}=")
        return self.settings[name]

    def number(self, name: str) -> int:
        require(re.fullmatch("[0-9]{1,9}", self[name]), f"{name}={self[name][:40]} is no size")
        return int(self[name])

    @property
    def input(self) -> Descriptor:
        return parse_descriptor(self["input-node" if self.kind == "dim-range-node" else "input"])


def read_network(reader: KaldiReader) -> Network:
    """From just after the transition model. Nodes that the output does not need are left out."""
    if reader.peek() == "<Nnet>":
        raise GraphcError(f"this is one of Kaldi's older nnet2 networks; {_SUPPORTED}", reader.path)
    reader.expect("<Nnet3>")
    with naming(reader.path), np.errstate(all="ignore"):
        nodes, components = _read_nodes(reader), read_components(reader)
        reader.expect("</Nnet3>")
        priors = _read_priors(reader)
        layers, signals = LayerList(), dict[str, Signal]()
        for name in _in_order(nodes, components):
            signals[name] = _signal_of_node(name, nodes[name], signals, components, layers)
        output = signals["output"]
        require(layers.follows_audio(output), "its output does not depend on the audio")
        if len(priors):
            require(len(priors) == output.width and priors.min() > 0, "its priors do not fit its output")
            output = output.scaled(1.0, -np.log(priors))
        network = _ending_in(output, layers.layers)
        inputs = [layer.input for layer in network.layers]
        vectors = [network.bias, *(each.bias for each in inputs), *(t.scale for s in inputs for t in s.terms)]
        largest = np.max([np.abs(each).max(initial=0) for each in network.matrices() + vectors])
        require(largest < LARGEST_NUMBER, "a weight is absurdly large")
    return network


def _read_nodes(reader: KaldiReader) -> dict[str, _Node]:
    nodes: dict[str, _Node] = {}
    while reader.peek() != "<NumComponents>":
        if line := reader.line():
            kind, *pairs = map(str.strip, _SETTING.split(line))
            node = _Node(kind, dict(zip(pairs[::2], pairs[1::2], strict=True)))
            nodes[node["name"]] = node
            require(len(nodes) <= _MOST_NODES, f"it has over {_MOST_NODES:,} nodes")
    require("output" in nodes, "it has no node called output")
    return nodes


def _read_priors(reader: KaldiReader) -> np.ndarray:
    """Chain models have none. The contexts that come first are not trusted, here or by Kaldi."""
    for token in ("<LeftContext>", "<RightContext>"):
        reader.expect(token)
        reader.integer()
    reader.expect("<Priors>")
    return reader.vector()


def _in_order(nodes: dict[str, _Node], components: dict[str, Component]) -> list[str]:
    """The nodes that the output needs, each after those that it reads."""
    reads: dict[str, list[str]] = {}
    waiting, kinds = ["output"], set()
    while waiting:
        if (name := waiting.pop()) in reads:
            continue
        node = nodes[name]
        leaves = () if node.kind == "input-node" else node.input.leaves()
        reads[name] = [leaf for leaf in leaves if leaf in nodes]
        waiting += reads[name]
        if node.kind == "component-node":
            require(node["component"] in components, f"there is no component {node['component'][:40]!r}")
            kinds.add(components[node["component"]].kind)
    if others := sorted(kinds - KINDS.keys()):
        raise GraphcError(f"this network uses {', '.join(others[:5])}, which cannot be run; {_SUPPORTED}")
    try:
        return list(TopologicalSorter(reads).static_order())
    except CycleError as error:
        raise GraphcError(f"this network is recurrent at {error.args[1][0]}; {_SUPPORTED}") from None


def _signal_of_node(
    name: str, node: _Node, signals: dict[str, Signal], components: dict[str, Component], layers: LayerList
) -> Signal:
    if node.kind == "input-node":
        if name not in _INPUTS:
            raise GraphcError(f"this network takes {name[:40]!r}; only `input` and `ivector` can be given")
        return layers.input(_INPUTS[name], node.number("dim"))
    signal = signal_of(node.input, signals, layers)
    if node.kind == "dim-range-node":
        return signal.columns(node.number("dim-offset"), node.number("dim"))
    if node.kind == "component-node":
        component = components[node["component"]]
        return layers.settled(KINDS[component.kind](component, signal, layers))
    require(node.kind == "output-node", f"{node.kind[:40]!r} is no kind of node")
    return signal


def _ending_in(output: Signal, layers: list[Layer]) -> Network:
    term, last = output.terms[0], layers[-1]
    is_last_layer = output.is_concatenation and len(output.terms) == 1 and term.layer == len(layers) - 1
    if is_last_layer and isinstance(last.operation, Product):
        frames = Layer(last.input.later(term.offset), None, last.input.width)
        weights = np.ascontiguousarray((last.operation.weights[:, term.sources] * term.scale).T)
        return Network((*layers[:-1], frames), weights, output.bias)
    frames = Layer(replace(output, bias=np.zeros_like(output.bias)), None, output.width)
    return Network((*layers, frames), None, output.bias)
