"""A tiny Vosk model made at random, with a graph built much as Kaldi's scripts build one."""

import itertools
import math
import struct

import numpy as np
import pynini
import pywrapfst
from acoustic.nnet3_files import FEATURES, IVECTOR, bare, tdnn_f
from kaldi_files import CHAIN, Toy, dumps, mixture_items, transition_items

BASES = ("SIL", "SPN", "a", "b", "c")
# Each has its phones, its probability, the chance of a pause after it, and its factors after one and not.
LEXICON = [
    ("a", "a", 1.0, 0.2, 1.5, 0.8),
    ("ab", "a b", 1.0, 0.3, 1.0, 1.0),
    ("ab", "a c b", 0.25, 0.6, 2.0, 1.0),
    ("abb", "a b", 1.0, 0.1, 0.5, 1.25),
    ("abc", "a b c", 1.0, 0.4, 1.0, 1.0),
    ("cab", "c a b", 1.0, 0.7, 3.0, 0.5),
    ("bé", "b", 1.0, 0.5, 1.0, 1.0),
    ("<unk>", "SPN", 1.0, 0.5, 1.0, 1.0),
]
WORDS = ["<eps>", *dict.fromkeys(word for word, *_ in LEXICON), "#0"]
ROLES = {"_B": "begin", "_E": "end", "_I": "internal", "_S": "singleton"}
GAUSSIANS, PROJECTED, PRIOR_OFFSET = 9, 4, 5.0


class TinyVosk:
    def __init__(self, window="biphone", build=tdnn_f, seed=0):
        self.random = random = np.random.default_rng(seed)
        self.toy = toy = Toy.random(random, BASES, window, True, 30, [CHAIN])
        self.numbers = {name: number for number, name in toy.names.items()}
        contexts = itertools.product([0, *toy.names], toy.names, [0, *toy.names])
        self.tuples = sorted({self.tuple_of(*context) for context in contexts})
        self.net = build(random, max(max(row[2:]) for row in self.tuples) + 1)
        self.lda = random.normal(size=(PROJECTED, 4 * FEATURES + 1)) / 50
        self.mixture = random.dirichlet([5] * GAUSSIANS), *random.uniform(0.5, 2, (2, GAUSSIANS, PROJECTED))
        self.means = random.normal(size=(GAUSSIANS, PROJECTED, IVECTOR))
        self.precisions = [np.cov(random.normal(size=(PROJECTED, 20))) for _ in range(GAUSSIANS)]
        self.cmvn = np.column_stack([random.uniform(500, 900, (2, FEATURES)) * [[1], [40]], [100, 0]])

    def tuple_of(self, left, phone, right):
        return phone, 0, self.toy.pdf(left, phone, right, 0), self.toy.pdf(left, phone, right, 1)

    def positioned(self, phones):
        names = phones.split()
        suffixes = ["_S"] if len(names) == 1 else ["_B", *["_I"] * (len(names) - 2), "_E"]
        return [self.numbers[name + suffix] for name, suffix in zip(names, suffixes, strict=True)]

    def files(self, binary=True, kind="olabel_lookahead"):
        """By their paths in Vosk's newer layout."""
        names, chances = self.toy.names, dict.fromkeys(self.toy.chances, (0.5, 0.5))
        transitions = dumps(transition_items(self.toy.shapes, self.tuples, chances, binary), binary)
        texts = {
            "conf/model.conf": "--beam=10.0\n--frame-subsampling-factor=3\n--endpoint.silence-phones=1:2\n",
            "conf/mfcc.conf": f"--use-energy=false\n--num-mel-bins={FEATURES}\n--num-ceps={FEATURES}\n",
            "graph/phones.txt": "<eps> 0\n"
            + "".join(f"{name} {n}\n" for n, name in names.items())
            + "#0 99\n",
            "graph/phones/word_boundary.int": "".join(
                f"{number} {ROLES.get(name[-2:], 'nonword')}\n" for number, name in names.items()
            ),
            "ivector/splice.conf": "--left-context=2\n--right-context=1\n",
            "ivector/online_cmvn.conf": "--cmn-window=30\n--global-frames=10\n",
        }
        return {name: text.encode() for name, text in texts.items()} | {
            "am/final.mdl": transitions + b" " * (not binary) + self.net.dumps(binary),
            "graph/HCLr.fst": fst_bytes(self.hcl(), kind),
            "graph/Gr.fst": header("ngram", WORDS),
            "ivector/final.mat": dumps([self.lda], binary),
            "ivector/global_cmvn.stats": dumps([self.cmvn], binary),
            "ivector/final.dubm": dumps(mixture_items(*self.mixture), binary),
            "ivector/final.ie": self._extractor(binary),
        }

    def _extractor(self, binary):
        head = ["<IvectorExtractor> <w>", np.zeros((0, 0)), "<w_vec>", np.ones(GAUSSIANS), "<M>", GAUSSIANS]
        data = b"\0B" * binary + bare([*head, *self.means, "<SigmaInv>"], binary)
        for triangle in (precision[np.tril_indices(PROJECTED)] for precision in self.precisions):
            data += bare(["DP", PROJECTED], True) + triangle.tobytes() if binary else bare([triangle], False)
        return data + bare(["<IvectorOffset>", PRIOR_OFFSET, "</IvectorExtractor>"], binary)

    def lexicon_fst(self, forks, crossed=False):
        """Inputs from 100 on are disambiguation symbols. Without `forks`, every word has the same habits.

        If `crossed`, a first pause leads to where speech should, as some releases of Kaldi have it.
        """
        fst, log = pynini.Fst(), math.log

        def arc(source, phone, word, cost, target=None):
            target = fst.add_state() if target is None else target
            fst.add_arc(source, pynini.Arc(phone, word, cost, target))
            return target

        start, speech, pause = fst.add_state(), fst.add_state(), fst.add_state()
        fst.set_start(start), fst.set_final(speech), fst.set_final(pause)
        arc(start, 1, 0, 2.0, speech if crossed else pause)
        arc(start, 100, 0, 0.5, pause if crossed else speech)
        for state in (speech, pause):
            arc(state, 101, WORDS.index("#0"), 0, state)
        for mark, (word, phones, probability, after, *factors) in enumerate(LEXICON):
            first, *rest = self.positioned(phones) + [102 + mark] * (phones == "a b")
            state = fst.add_state()
            for origin, factor in zip((pause, speech), factors if forks else (1, 1), strict=True):
                arc(origin, first, WORDS.index(word), -log(probability * factor), state)
            for phone in rest[: None if forks else -1]:
                state = arc(state, phone, 0, 0)
            arc(state, 1, 0, -log(after), pause) if forks else None
            arc(state, 100, 0, -log(1 - after), speech) if forks else None
            if not forks:
                state = arc(state, rest[-1], 0, 0) if rest else state
                arc(state, 1, 0, log(2), pause), arc(state, 0, 0, log(2), speech)
        return pynini.determinize(fst.rmepsilon())

    def hcl(self, forks=True, crossed=False):
        """Context is added one phone late for triphones. Self-loops come last, after their forward arcs."""
        lexicon, late = self.lexicon_fst(forks, crossed), self.toy.window == (3, 1)

        def entering(*context):
            return 2 * self.tuples.index(self.tuple_of(*context)) + 2

        def with_context(state, left, pending):
            for arc in lexicon.arcs(state) if state >= 0 else ():
                if arc.ilabel >= 100:
                    yield 10_000 + arc.ilabel, arc.olabel, arc.weight, (arc.nextstate, left, pending)
                elif late:
                    label = entering(left, pending, arc.ilabel) if pending else 0
                    yield label, arc.olabel, arc.weight, (arc.nextstate, pending, arc.ilabel)
                else:
                    yield (
                        entering(left, arc.ilabel, 0),
                        arc.olabel,
                        arc.weight,
                        (arc.nextstate, arc.ilabel, 0),
                    )
            if state >= 0 and math.isfinite(float(lexicon.final(state))):
                yield entering(left, pending, 0) if pending else 9_999, 0, 0, (-1, 0, 0)

        plain = _explored((lexicon.start(), 0, 0), with_context)

        def with_loops(state, entered):
            if entered:
                yield entered - 1, 0, math.log(2), (state, entered)
            for arc in plain.arcs(state):
                cost = float(arc.weight) + math.log(2) * bool(entered)
                yield arc.ilabel, arc.olabel, cost, (arc.nextstate, arc.ilabel * (arc.ilabel < 9_999))

        return _explored((plain.start(), 0), with_loops)

    def ivector(self, features):
        """As Kaldi's OnlineIvectorFeature has it after the last frame."""
        normalized = []
        for t, frame in enumerate(features):
            window = features[max(0, t - 29) : t + 1]
            added = min(30 - len(window), 10)
            total = window.sum(axis=0) + added * self.cmvn[0, :-1] / self.cmvn[0, -1]
            normalized.append(frame - total / (len(window) + added))

        def projected(rows, t):
            return self.lda @ np.append(np.take(rows, range(t - 2, t + 2), axis=0, mode="clip"), 1)

        weights, means, variances = self.mixture
        linear, quadratic = PRIOR_OFFSET * np.eye(IVECTOR)[0], np.eye(IVECTOR)
        for t in range(len(features)):
            distances = (projected(normalized, t) - means) ** 2 / variances + np.log(variances)
            likelihoods = weights * np.exp(-0.5 * (distances.sum(axis=1) - distances.sum(axis=1).min()))
            best = [g for g in np.argsort(-likelihoods)[:5] if likelihoods[g] > 0.025 * likelihoods.max()]
            best = [g for g in best if likelihoods[g] >= 0.025 * likelihoods[best].sum()]
            for g in best:
                weighed = (
                    0.1 * likelihoods[g] / likelihoods[best].sum() * self.means[g].T @ self.precisions[g]
                )
                linear, quadratic = (
                    linear + weighed @ projected(features, t),
                    quadratic + weighed @ self.means[g],
                )
        return np.linalg.solve(quadratic, linear) - PRIOR_OFFSET * np.eye(IVECTOR)[0]


def _explored(start, arcs_of):
    """States with no arcs are final."""
    fst, queue = pynini.Fst(), [start]
    states = {start: fst.add_state()}
    for key in queue:
        for label, word, cost, target in (arcs := list(arcs_of(*key))):
            if target not in states:
                states[target] = fst.add_state()
                queue.append(target)
            fst.add_arc(states[key], pynini.Arc(label, word, cost, states[target]))
        if not arcs:
            fst.set_final(states[key])
    return fst.set_start(0)


def fst_bytes(fst, kind="vector"):
    if kind == "olabel_lookahead":
        return header(kind) + struct.pack("<i", 446681434) + fst_bytes(fst, "const") + b"tables"
    return pywrapfst.convert(pywrapfst.Fst.read_from_string(fst.write_to_string()), kind).write_to_string()


def header(kind, words=()):
    def text(string):
        return struct.pack("<i", len(string.encode())) + string.encode()

    data = struct.pack("<i", 2125659606) + text(kind) + text("standard")
    data += struct.pack("<iiQqqq", 2, 3 * bool(words), 0, 0, 0, 0)
    table = struct.pack("<i", 2125658996) + text("words.txt") + struct.pack("<qq", len(words), len(words))
    table += b"".join(text(word) + struct.pack("<q", words.index(word)) for word in sorted(words))
    return data + 2 * table * bool(words)


def write_files(folder, files):
    """None as a file's content leaves it out."""
    for name, data in files.items():
        if data is not None:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return folder
