"""Random recognition problems, small enough for brute force."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from brute_force import all_paths
from hypothesis import strategies as st

from decoder.acoustic.gaussian.front_end import FrontEnd
from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from decoder.acoustic.gaussian.model import GaussianModel
from decoder.acoustic.model import AcousticModel
from graphc import Lexicon, parse_grammar
from graphc.compile import compile_graph
from graphc.topology.shapes import from_arcs, left_to_right
from graphc.topology.untied import untied_units

PHONES, WORDS, NUM_PDFS = ("A", "B", "C"), ("w", "x", "y", "z"), 7

SHAPES = [
    left_to_right(2, loop=0.3),
    from_arcs({("in", 1): 1, (1, 1): 0.2, (1, 2): 0.4, (1, 3): 0.4, (2, 3): 1, (3, 3): 0.5, (3, "out"): 0.5}),
    left_to_right(1, loop=0.6),
    left_to_right(1, loop=0.2),
    from_arcs({("in", 1): 0.6, ("in", 2): 0.4, (1, 2): 0.5, (1, "out"): 0.5, (2, 1): 0.3, (2, "out"): 0.7}),
]


@dataclass
class Problem:
    text: str
    sentences: dict
    lexicon: dict
    model: AcousticModel
    options: dict
    scores: np.ndarray

    def compile_options(self):
        entries = {w: [f"{p} {' '.join(phones)}" for phones, p in said] for w, said in self.lexicon.items()}
        return {
            "model": self.model,
            "lexicon": Lexicon.from_dict(entries, probabilities="given"),
            **self.options,
        }

    def compile(self, **options):
        return compile_graph(parse_grammar(self.text), **self.compile_options(), **options)

    def paths(self):
        mode, p, weight = (self.options[name] for name in ("silence", "silence_probability", "lm_weight"))
        found = all_paths(self.sentences, self.lexicon, self.model.units, mode, p, weight, self.scores)
        return sorted(found, key=lambda path: path[0])


def tied_model(random, context):
    """Units drawn from a few HMMs over a few pdfs, so that different phones often share them."""
    shapes = SHAPES[:2] if context == "diphone" else SHAPES
    topologies = {phone: shapes[random.integers(len(shapes))] for phone in ("default", *PHONES)}
    units = untied_units(PHONES, context, topologies)
    pdfs = np.where(units.hmm_pdfs < 0, -1, random.integers(NUM_PDFS, size=units.hmm_pdfs.shape))
    table = random.choice(random.choice(units.table.ravel(), 6), units.table.shape)
    units = replace(units, hmm_pdfs=pdfs.astype(np.int32), table=table, num_pdfs=NUM_PDFS)
    means = np.zeros((1, 1, 39), np.float32)
    mixtures = GaussianMixtures(
        means, means + 1, np.ones((NUM_PDFS, 1, 1), "f4"), np.zeros(NUM_PDFS, "i4"), (39,)
    )
    return GaussianModel(
        "tiny", "tiny", units, FrontEnd(), mixtures, metadata={"tuning": {"word_penalty": 0}}
    )


def random_expansion(random, depth, longest):
    """JSGF text, and the probability of the best parse of each sentence of up to `longest` words."""

    def best_of(pairs):
        return dict(sorted((pair for pair in pairs if len(pair[0]) <= longest), key=lambda pair: pair[1]))

    def joined(one, other):
        return best_of((a + b, p * q) for (a, p), (b, q) in itertools.product(one.items(), other.items()))

    kind = random.choice(["word", "sequence", "choice", "choice", "optional", "plus"]) if depth else "word"
    if kind == "word":
        word = str(random.choice(WORDS))
        return word, {(word,): 1.0}
    text, said = random_expansion(random, depth - 1, longest)
    if kind == "optional":
        return f"[{text}]", best_of([((), 0.5), *((s, p / 2) for s, p in said.items())])
    if kind == "plus":
        once = {s: p / 2 for s, p in said.items()}
        repeated = once
        for _ in range(longest):
            repeated = best_of([*repeated.items(), *joined(repeated, once).items()])
        return f"({text})+", repeated
    other_text, other = random_expansion(random, depth - 1, longest)
    if kind == "sequence":
        return f"({text} {other_text})", joined(said, other)
    pairs = [*((s, p * 0.75) for s, p in said.items()), *((s, p * 0.25) for s, p in other.items())]
    return f"(/3/ {text} | /1/ {other_text})", best_of(pairs)


def random_problem(seed, contexts=("monophone", "diphone", "triphone", "triphone")):
    random = np.random.default_rng(seed)
    context = str(random.choice(contexts))
    frames = int(random.integers(4, 9) if context == "diphone" else random.integers(1, 6))
    text, sentences = random_expansion(random, 3, frames // 2 if context == "diphone" else frames)

    def variants():
        strings = {tuple(map(str, random.choice(PHONES, random.choice([1, 1, 2, 3])))) for _ in range(2)}
        return [(phones, float(random.choice([0.25, 0.5, 1]))) for phones in sorted(strings)]

    options = {
        "silence": str(random.choice(["none", "optional", "required", "looped"])),
        "silence_probability": 0.25,
        "lm_weight": float(random.choice([1, 2.5])),
    }
    lexicon, scores = {word: variants() for word in WORDS}, random.normal(0, 2, (frames, NUM_PDFS))
    return Problem(
        f"#JSGF V1.0;\npublic <s> = {text};", sentences, lexicon, tied_model(random, context), options, scores
    )


problems = st.integers(0, 2**32).map(random_problem)
