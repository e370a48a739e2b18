"""Tiny nnet3 networks, wired as in Kaldi's recipes, and run one frame at a time by Kaldi's definitions.

It shares no code with the reader.
"""

import re
import struct
from functools import cache

import numpy as np
from kaldi_files import dumps

FEATURES, IVECTOR = 8, 3


class Net:
    def __init__(self, random, ivector=True):
        self.random, self.components, self.priors = random, {}, np.zeros(0, np.float32)
        self.lines = [
            f"input-node name=input dim={FEATURES}",
            *[f"input-node name=ivector dim={IVECTOR}"] * ivector,
        ]

    def array(self, *shape):
        return (self.random.normal(size=shape) / np.sqrt(shape[-1])).astype(np.float32)

    def add(self, kind, source, **fields):
        """Returns the new node's name."""
        name = f"layer{len(self.components)}.{kind[:4].lower()}"
        self.components[name] = f"{kind}Component", fields
        self.lines.append(f"component-node name={name} component={name} input={source}")
        return name

    def affine(self, source, inputs, outputs, kind="NaturalGradientAffine", **more):
        weights, bias = self.array(outputs, inputs), self.array(outputs)
        return self.add(kind, source, MaxChange=0.75, **more, LinearParams=weights, BiasParams=bias)

    def batch_norm(self, source, block):
        statistics = {"StatsMean": self.array(block), "StatsVar": 0.5 + self.array(block) ** 2}
        return self.add(
            "BatchNorm", source, BlockDim=block, Epsilon=0.01, TargetRms=0.5, Count=9.0, **statistics
        )

    def relu_norm(self, source, block):
        return self.batch_norm(self.add("RectifiedLinear", source, ValueAvg=self.array(block)), block)

    def factored(self, source, width, stride):
        weights, nothing = self.array(3, 2 * width), np.zeros(0, np.float32)
        narrow = self.add("Tdnn", source, TimeOffsets=[-stride, 0], LinearParams=weights, BiasParams=nothing)
        wide = self.relu_norm(self.affine(narrow, 6, width, "Tdnn", TimeOffsets=[0, stride]), width)
        dropped = self.add("GeneralDropout", wide, DropoutProportion=0.5)
        return self.add("NoOp", f"Sum(Scale(0.66, {source}), {dropped})")

    def convolution(self, source, filters, height, stride, times):
        taps = np.array([(time, rise) for time in times for rise in (-1, 0, 1)], np.int32)
        sizes = {
            "NumFiltersIn": filters,
            "NumFiltersOut": 2,
            "HeightIn": height,
            "HeightOut": height // stride,
        }
        more = {**sizes, "HeightSubsampleOut": stride, "Offsets": taps}
        return self.relu_norm(self.affine(source, len(taps) * filters, 2, "TimeHeightConvolution", **more), 2)

    def finish(self, source):
        self.lines.append(f"output-node name=output input={source} objective=linear")
        self.lines.append(f"output-node name=output-xent input={self.add('NotYetInvented', source, Dim=1)}")
        return self

    def dumps(self, binary=True):
        """What follows the transition model."""
        data = b"<Nnet3> \n" + "".join(f"{line}\n" for line in self.lines).encode() + b"\n"
        data += bare(["<NumComponents>", len(self.components)], binary)
        for name, (kind, fields) in self.components.items():
            data += bare(["<ComponentName>", name, f"<{kind}>"], binary)
            data += b"".join(bare([f"<{field}>"], binary) + _value(v, binary) for field, v in fields.items())
            data += bare([f"</{kind}>"], binary)
        return data + bare(
            ["</Nnet3> <LeftContext>", 0, "<RightContext>", 0, "<Priors>", self.priors], binary
        )

    def scores(self, features, ivector, subsampling):
        settings = [dict(re.findall(r"(\S+)=(.*?)(?= \S+=|$)", line)) for line in self.lines]
        nodes = {each["name"]: each for each in settings}

        def value(text, t):
            if not (call := re.fullmatch(r"(\w+)\((.*)\)", text)):
                return node(text, t)
            parts = _arguments(call[2])
            return {
                "Append": lambda: np.concatenate([value(part, t) for part in parts]),
                "Sum": lambda: value(parts[0], t) + value(parts[1], t),
                "Offset": lambda: value(parts[0], t + int(parts[1])),
                "Scale": lambda: float(parts[0]) * value(parts[1], t),
                "Const": lambda: np.full(int(parts[1]), float(parts[0])),
                "IfDefined": lambda: value(parts[0], t),
                "ReplaceIndex": lambda: value(parts[0], 0),
            }[call[1]]()

        @cache
        def node(name, t):
            if name in ("input", "ivector"):
                return (
                    features[np.clip(t, 0, len(features) - 1)].astype(float) if name == "input" else ivector
                )
            about = nodes[name]
            if "dim-offset" in about:
                return node(about["input-node"], t)[int(about["dim-offset"]) :][: int(about["dim"])]
            if "component" not in about:
                return value(about["input"], t)
            return _propagate(*self.components[name], lambda offset: value(about["input"], t + offset))

        rows = np.array([node("output", t) for t in range(0, len(features), subsampling)])
        return rows - np.log(self.priors) if len(self.priors) else rows


def bare(items, binary):
    return dumps(items)[2:] if binary else dumps(items, False) + b" "


def _value(value, binary):
    if isinstance(value, bool):
        return b"FT"[value : value + 1] + b" " * (not binary)
    if isinstance(value, np.ndarray) and value.dtype == np.int32:  # pairs
        text = f"[ {' '.join(f'{a},{b}' for a, b in value)} ]\n".encode()
        return struct.pack("<bi", 4, len(value)) + value.tobytes() if binary else text
    return bare([value], binary)


def _arguments(text):
    parts, depth = [""], 0
    for letter in text.replace(" ", ""):
        depth += (letter == "(") - (letter == ")")
        parts = [*parts, ""] if letter == "," and not depth else [*parts[:-1], parts[-1] + letter]
    return parts


def _propagate(kind, fields, read):
    get, x = fields.get, read(0)
    if "HeightIn" in fields:
        rows = []
        for height in range(get("HeightOut")):
            patch = []
            for time, rise in get("Offsets").tolist():
                image, source = (
                    read(time).reshape(get("HeightIn"), -1),
                    height * get("HeightSubsampleOut") + rise,
                )
                patch.append(image[source] if 0 <= source < len(image) else 0 * image[0])
            rows.append(get("LinearParams") @ np.concatenate(patch) + get("BiasParams"))
        return np.concatenate(rows)
    if "LinearParams" in fields:
        product = get("LinearParams") @ np.concatenate([read(offset) for offset in get("TimeOffsets", [0])])
        return product + get("BiasParams") if len(get("BiasParams")) else product
    blocks = x.reshape(-1, get("BlockDim", len(x)))
    deviations = np.sqrt((blocks**2).mean(axis=1, keepdims=True) + 2.0**-66)
    return {
        "Linear": lambda: get("Params") @ x,
        "BatchNorm": lambda: (
            (blocks - get("StatsMean")) * get("TargetRms") / np.sqrt(get("StatsVar") + get("Epsilon"))
        ),
        "Normalize": lambda: np.hstack([blocks * get("TargetRms") / deviations, np.log(deviations)]),
        "Permute": lambda: x[get("ColumnMap")],
        "RectifiedLinear": lambda: x * (x > 0),
        "Sigmoid": lambda: 1 / (1 + np.exp(-x)),
        "Tanh": lambda: np.tanh(x),
        "LogSoftmax": lambda: np.log(np.exp(x) / np.exp(x).sum()),
        "Dropout": lambda: x * (1 - get("DropoutProportion")),
        "ScaleAndOffset": lambda: x * get("Scales") + get("Offsets"),
        "FixedScale": lambda: x * get("Scales"),
        "FixedBias": lambda: x + get("Bias"),
        "PerElementScale": lambda: x * get("Params"),
        "PerElementOffset": lambda: x + get("Offsets"),
        **dict.fromkeys(["NoOp", "GeneralDropout", "SpecAugmentTimeMask"], lambda: x),
    }[kind.removesuffix("Component")]().ravel()


def tdnn_f(random, num_pdfs):
    """With the layer of deltas that Vosk's own recipe has."""
    net = Net(random)
    bands = net.batch_norm(net.affine("input", FEATURES, FEATURES, "FixedAffine"), FEATURES)
    bands = net.add("SpecAugmentTimeMask", bands, ZeroedProportion=0.25)
    net.lines.append(f"dim-range-node name=copy input-node={bands} dim-offset=0 dim={FEATURES}")
    deltas = net.add(
        "NoOp", f"Append(Offset({bands}, 0), Sum(Offset(Scale(-1.0, copy), -1), Offset(copy, 1)))"
    )
    joined = f"Append({net.batch_norm(deltas, 2 * FEATURES)}, ReplaceIndex(ivector, t, 0))"
    hidden = net.relu_norm(net.affine(joined, 2 * FEATURES + IVECTOR, 10), 10)
    for stride in (1, 3, 3):
        hidden = net.factored(hidden, 10, stride)
    narrow = net.batch_norm(net.add("Linear", hidden, Params=net.array(4, 10)), 4)
    return net.finish(net.affine(narrow, 4, num_pdfs))


def cnn_tdnn(random, num_pdfs):
    net = Net(random)
    voice = net.batch_norm(
        net.add("Linear", "ReplaceIndex(ivector, t, 0)", Params=net.array(FEATURES, IVECTOR)), FEATURES
    )
    order = np.arange(2 * FEATURES).reshape(2, -1).T.ravel().tolist()
    image = net.add("Permute", f"Append({net.batch_norm('input', FEATURES)}, {voice})", ColumnMap=order)
    image = net.convolution(net.convolution(image, 2, FEATURES, 1, (-1, 0, 1)), 2, FEATURES, 2, (-3, 0))
    return net.finish(net.affine(net.factored(image, FEATURES, 3), FEATURES, num_pdfs))


def plain_tdnn(random, num_pdfs):
    """No i-vector, priors after a softmax, and all the rarer components."""
    net = Net(random, ivector=False)
    hidden = net.affine(
        "Append(Offset(input, -2), input, Const(0.5, 2), Offset(input, 1))", 3 * FEATURES + 2, 6, "Affine"
    )
    hidden = net.add("Normalize", net.add("Tanh", hidden), BlockDim=3, TargetRms=2.0, AddLogStddev=True)
    hidden = net.add("ScaleAndOffset", hidden, Scales=net.array(8), Offsets=net.array(8))
    hidden = net.add("FixedBias", net.add("FixedScale", hidden, Scales=net.array(8)), Bias=net.array(8))
    both = net.add("NoOp", f"Append(Offset({hidden}, -7), IfDefined(Offset({hidden}, 2)))")
    net.lines.append(f"dim-range-node name=middle input-node={both} dim-offset=5 dim=6")
    hidden = net.add(
        "RectifiedLinear", f"Sum(middle, Append(Const(0.25, 1), {net.affine('input', FEATURES, 5)}))"
    )
    hidden = net.add(
        "PerElementOffset", net.add("PerElementScale", hidden, Params=net.array(6)), Offsets=net.array(6)
    )
    hidden = net.add("Dropout", net.add("Sigmoid", hidden), DropoutProportion=0.25)
    net.priors = random.dirichlet([5] * num_pdfs).astype(np.float32)
    return net.finish(net.add("LogSoftmax", net.affine(hidden, 6, num_pdfs)))


NETWORKS = (tdnn_f, cnn_tdnn, plain_tdnn)
