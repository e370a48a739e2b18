"""Small Kaldi models made at random, a writer of Kaldi's formats, and Kaldi's own rules spelled out plainly.

It shares no code with the readers.
"""

import itertools
import json
import math
import struct
from dataclasses import dataclass

import numpy as np

# Each state is (forward pdf class, self-loop pdf class, targets).
BAKIS = [(0, 0, (0, 1)), (1, 1, (1, 2)), (2, 2, (2, 3))]
SKIPPING = [(0, 0, (1, 2, 3)), (1, 1, (1, 2)), (2, 2, (3,))]
CHAIN = [(0, 1, (0, 1))]
SHAPES = [CHAIN, CHAIN, SKIPPING, [(0, 0, (0, 1))], [(0, 1, (0, 1, 2)), (2, 2, (1, 0, 2))]]
WINDOWS = {"monophone": (1, 0), "biphone": (2, 1), "right": (2, 0), "triphone": (3, 1)}


def dumps(items, binary=True):
    """Strings are tokens, lists are integer vectors, and arrays are vectors or matrices."""
    return b"\0B" + b"".join(map(_binary, items)) if binary else " ".join(map(_text, items)).encode()


def _binary(item):
    if isinstance(item, str):
        return item.encode() + b" "
    if isinstance(item, list):
        return struct.pack(f"<bi{len(item)}i", 4, len(item), *item)
    if isinstance(item, np.ndarray):
        kind = "FD"[item.dtype == np.float64] + "VM"[item.ndim - 1]
        return b"".join(map(_binary, (kind, *item.shape))) + item.tobytes()
    return struct.pack("<bf" if isinstance(item, float) else "<bi", 4, item)


def _text(item):
    if isinstance(item, np.ndarray | list):
        return "[ " + "\n ".join(" ".join(map(str, row)) for row in np.atleast_2d(item).tolist()) + " ]\n"
    return str(item)


def tree_items(node):
    """A node is a pdf, (key, [children]) or (key, [members], yes, no)."""
    if node is None:
        return ["NULL"]
    if isinstance(node, int):
        return ["CE", node]
    if len(node) == 2:
        return ["TE", node[0], len(node[1]), "(", *itertools.chain(*map(tree_items, node[1])), ")"]
    return ["SE", node[0], node[1], "{", *tree_items(node[2]), *tree_items(node[3]), "}"]


def mixture_items(weights, means, variances):
    arrays = [np.asarray(array, np.float32) for array in (weights, means / variances, 1 / variances)]
    names = ("<WEIGHTS>", "<MEANS_INVVARS>", "<INV_VARS>")
    return ["<DiagGMM>", *itertools.chain(*zip(names, arrays, strict=True)), "</DiagGMM>"]


def _has_loop_classes(shapes):
    return any(forward != loop for shape in shapes.values() for forward, loop, _ in shape)


def topology_items(shapes, binary=True):
    has_loop_classes, items = _has_loop_classes(shapes), ["<Topology>"]
    if binary:
        items += [list(shapes), [-1, *range(len(shapes))], *[-1] * has_loop_classes, len(shapes)]
    for phone, shape in shapes.items():
        items += [len(shape) + 1] if binary else ["<TopologyEntry> <ForPhones>", phone, "</ForPhones>"]
        for index, (forward, loop, targets) in enumerate([*shape, (-1, -1, ())]):
            if binary:
                items += [forward, *[loop] * has_loop_classes, len(targets)]
                items += itertools.chain(*((target, 1 / len(targets)) for target in targets))
                continue
            classes = ["<ForwardPdfClass>", forward, "<SelfLoopPdfClass>", loop]
            items += [
                "<State>",
                index,
                *(classes if has_loop_classes else ["<PdfClass>", forward]) * bool(targets),
            ]
            items += [*(f"<Transition> {target} {1 / len(targets)}" for target in targets), "</State>"]
        items += [] if binary else ["</TopologyEntry>\n"]
    return [*items, "</Topology>"]


def transition_items(shapes, tuples, chances, binary=True):
    """`chances[phone, state]` are those of that state's transitions."""
    name, width = ("Tuples", 4) if _has_loop_classes(shapes) else ("Triples", 3)
    items = ["<TransitionModel>", *topology_items(shapes, binary), f"<{name}>", len(tuples)]
    items += [*(number for row in tuples for number in row[:width]), f"</{name}>"]
    logs = np.log([1, *(chance for row in tuples for chance in chances[row[:2]])]).astype(np.float32)
    return [*items, "<LogProbs>", logs, "</LogProbs>", "</TransitionModel>"]


@dataclass
class Toy:
    names: dict  # number to name
    shapes: dict
    chances: dict
    window: tuple
    root: tuple
    num_pdfs: int

    @classmethod
    def random(cls, random, bases, window, positional, num_pdfs, shapes=SHAPES):
        """Every pdf is used. The first two `bases` may be pauses."""
        names, shape_of = [], []
        for index, base in enumerate(bases):
            suffixes = [""] * (index < 2 or not positional) + ["_B", "_E", "_I", "_S"] * positional
            names += [base + suffix for suffix in suffixes]
            shape_of += [shapes[random.integers(len(shapes))]] * len(suffixes)
        numbers = range(1, len(names) + 1)
        (width, centre), pdfs = WINDOWS[window], itertools.count()

        def subtree(depth):
            if not depth or width == 1:
                pdf = next(pdfs)
                return pdf if pdf < num_pdfs else int(random.integers(num_pdfs))
            key = int(random.choice([key for key in range(width) if key != centre]))
            members = [n for n in (0, *numbers) if random.random() < 0.5]
            return key, members, subtree(depth - 1), subtree(depth - 1)

        root = (centre, [None, *((-1, [subtree(2) for _ in range(3)]) for _ in numbers)])
        shapes = dict(zip(numbers, shape_of, strict=True))
        chances = {
            (phone, index): random.dirichlet([5] * len(state[2]))
            for phone, shape in shapes.items()
            for index, state in enumerate(shape)
        }
        return cls(dict(zip(numbers, names, strict=True)), shapes, chances, (width, centre), root, num_pdfs)

    def pdf(self, left, phone, right, pdf_class):
        centre, node = self.window[1], self.root
        event = {centre - 1: left, centre: phone, centre + 1: right, -1: pdf_class}
        while not isinstance(node, int):
            value = event[node[0]]
            node = node[1][value] if len(node) == 2 else node[2 if value in node[1] else 3]
        return node

    def tree(self, binary=True):
        items = ["ContextDependency", *self.window, "ToPdf", *tree_items(self.root), "EndContextDependency"]
        return dumps(items, binary)

    def transitions(self, binary=True):
        """Items for `dumps`. Any state may have any pdf."""
        tuples = [(*state, pdf, pdf) for state in self.chances for pdf in range(self.num_pdfs)]
        return transition_items(self.shapes, tuples, self.chances, binary)

    def cost(self, form, scores):
        """Of the best path through a form of `brute_force.spoken_forms`, with self-loops reordered."""
        number = {name: n for n, name in self.names.items()}
        suffixes = {None: "", 0: "_I", 1: "_B", 2: "_E", 3: "_S"}
        phones = [0, *(number.get(name + suffixes[place]) or number[name] for name, place, _ in form), 0]

        def rest(index, state, frame):
            if index == len(phones) - 1:
                return 0.0 if frame == len(scores) else math.inf
            shape, context = self.shapes[phones[index]], phones[index - 1 : index + 2]
            if state == len(shape):
                return rest(index + 1, 0, frame)
            forward, loop, targets = shape[state]
            ways = dict(zip(targets, -np.log(self.chances[phones[index], state]), strict=True))
            staying, best, cost = ways.pop(state, math.inf), math.inf, 0.0
            for now in range(frame, len(scores)):
                cost += staying if now > frame else 0
                cost -= scores[now, self.pdf(*context, loop if now > frame else forward)]
                best = min(best, *(cost + way + rest(index, to, now + 1) for to, way in ways.items()))
            return best

        return rest(1, 0, 0)


def write_gaussians(path, transitions, mixtures, binary=True):
    """`transitions` are items, and each of the `mixtures` is (weights, means, variances)."""
    items = [*transitions, "<DIMENSION>", mixtures[0][1].shape[1], "<NUMPDFS>", len(mixtures)]
    path.write_bytes(dumps([*items, *(item for each in mixtures for item in mixture_items(*each))], binary))


def write_toy_folder(folder, binary=True, meta=None):
    """A speaker-adapted triphone model with LDA, of random numbers. With `meta`, it is laid out as MFA's."""
    random = np.random.default_rng(0)
    toy = Toy.random(random, ["sil", "spn", "a", "b"], "triphone", False, 4, [BAKIS, SKIPPING])
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "tree").write_bytes(toy.tree(binary))
    for name in ("final.mdl", "final.alimdl"):
        mixtures = [(np.ones(n) / n, random.normal(size=(n, 3)), np.ones((n, 3))) for n in (1, 2, 5, 1)]
        write_gaussians(folder / name, toy.transitions(binary), mixtures, binary)
    (folder / "final.mat").write_bytes(dumps([random.normal(size=(3, 13)) / 50], binary))
    texts = {
        "phones.txt": "".join(f"{name} {number}\n" for number, name in {0: "<eps>", **toy.names}.items()),
        "mfcc.conf": "--use-energy=false # as usual\n--num-ceps=4\n--sample-frequency=8000\n",
        "splice_opts": "--left-context=1 --right-context=1\n",
        "cmvn_opts": "--norm-vars=false\n",
        "lexicon.txt": "go a b\nstop b\n<unk> spn\n",
    }
    for name, text in (meta or texts).items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


MFA_FEATURES = {"type": "mfcc", "num_coefficients": 4, "splice_left_context": 1, "splice_right_context": 1}
MFA_JSON = json.dumps({"phones": ["b", "a"], "features": MFA_FEATURES, "silence_probability": 0.2})
MFA_YAML = "version: 2.0.0\nphones: !!set {a: null, b: null}\nfeatures:\n  pitch: false\n" + "".join(
    f"  {name}: {value}\n" for name, value in MFA_FEATURES.items()
)
