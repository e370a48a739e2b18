"""The stages between G and HCLG, built by the textbook recipe so that each is a transducer of its own.

The language model's weight and the word penalty are left out, so the numbers are plain factors.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from decoder.acoustic.units import PAUSE, Position, Units
from decoder.graph.records import Boundary
from decoder.graph.slots import warn_of_empty
from graphc.context.expand import look_up, minds_left
from graphc.context.transducer import PhoneInContext
from graphc.fst.algebra import connect
from graphc.fst.arrays import ArrayFst
from graphc.fst.textbook import Transducer
from graphc.grammar.grammar import Grammar
from graphc.grammar.transducer import grammar_transducer
from graphc.inspect.dot import Caption
from graphc.inspect.machines import EPSILON, Machine
from graphc.inspect.reference_graph import textbook_stages
from graphc.lexicon.alphabet import Alphabet, position_of
from graphc.lexicon.transducer import lexicon_transducer
from graphc.options import CompileOptions
from graphc.topology.transducer import Transition, cost_of

_POSITIONS = "_B, _I, _E and _S: a phone begins, is inside, ends or is a word. #n disambiguates."
_LEXICON_WEIGHTS = (
    "Weights are those of pronunciations and pauses. G chooses the word, so they need not sum to 1."
)
_PATH_WEIGHTS = (
    "An arc that paths share has the weight of the best of them, so a state's weights need not sum to 1."
)
_BEGINS = {Position.BEGIN: Boundary.WORD, Position.SINGLE: Boundary.WORD, PAUSE: Boundary.PAUSE}


def stage_machine(stage: str, grammar: Grammar, options: CompileOptions) -> Machine:
    """`stage` is L, LG, C, CLG or H."""
    warn_of_empty(grammar.slots)
    plain = options.target()
    target = plain.for_grammar(grammar)
    title, words, units = f"{stage} of {grammar.name}", grammar.acceptor.words, target.units
    G = grammar_transducer(grammar.acceptor)
    L = lexicon_transducer(options.pronouncer(plain).of_grammar(grammar), G, target.pauses, target.alphabet)
    if stage == "L":
        return _phones_to_words(title, _LEXICON_WEIGHTS, connect(L).arrays(), words, target.alphabet)
    stages = textbook_stages(G.scaled(1), L.scaled(1), target)
    if stage == "C":
        return _context_machine(title, stages.C, units)
    if stage == "LG":
        return _phones_to_words(title, _PATH_WEIGHTS, stages.LG, words, target.alphabet)
    if stage == "CLG":
        return _to_words(title, "unit", _PATH_WEIGHTS, stages.CLG, _unit_names(stages.C, units), words)
    return _hmm_machine(title, stages.H, _unit_names(stages.C, units), units)


def _machine(title: str, legend: str, fst: ArrayFst, texts: Callable[[int, int], tuple[str, str]]) -> Machine:
    def label(arc: int) -> Caption:
        return Caption(*texts(*fst.arcs[arc].tolist()[:2]))

    return Machine(
        title=title,
        legend=legend,
        start=fst.start,
        first_arc=fst.first_arc,
        targets=np.ascontiguousarray(fst.arcs["target"]),
        costs=fst.arcs["cost"],
        final_cost=fst.final_cost,
        label=label,
    )


def _to_words(
    title: str, what: str, weights: str, fst: ArrayFst, name: Callable[[int], str], words: Sequence[str]
) -> Machine:
    def texts(reads: int, writes: int) -> tuple[str, str]:
        return name(reads) or EPSILON, words[writes] if writes < len(words) else f"#{writes - len(words)}"

    legend = f"Arcs: {what}, word and weight. No number means 1.\n{weights}\n{_POSITIONS}"
    machine = _machine(title, legend, fst, texts)
    return replace(machine, words=words, arc_word=fst.arcs["output"])


def _phones_to_words(
    title: str, weights: str, fst: ArrayFst, words: Sequence[str], alphabet: Alphabet
) -> Machine:
    def begins(arc: int) -> Boundary:
        reads = int(fst.arcs["input"][arc])
        is_phone = 0 < reads < alphabet.first_disambiguator
        return _BEGINS.get(position_of(reads), Boundary.NONE) if is_phone else Boundary.NONE

    return replace(_to_words(title, "phone", weights, fst, alphabet.name, words), begins=begins)


def _unit_names(C: Transducer, units: Units) -> Callable[[int], str]:
    inputs = list(C.inputs)

    def name(label: int) -> str:
        unit: PhoneInContext | str = inputs[label]
        return unit if isinstance(unit, str) else look_up(units, *np.array([unit]).T).name(0, units)

    return name


def _context_machine(title: str, C: Transducer, units: Units) -> Machine:
    unit_name, phone_name, states = _unit_names(C, units), Alphabet(units.phones).name, list(C.states)

    def state_name(state: int) -> str:
        if isinstance(states[state], str) or not states[state][1]:
            return ""
        left, centre = states[state]
        has_left = units.table.shape[1] > 1 and minds_left(units)[centre]
        return f"{units.left.names[left]} {phone_name(centre)}" if has_left else phone_name(centre)

    machine = _machine(
        title,
        f"Boxes: the last phones written. Arcs: unit read and phone written.\n{_POSITIONS}",
        C.arrays(),
        lambda reads, writes: (unit_name(reads) or EPSILON, phone_name(writes)),
    )
    return replace(machine, state_name=state_name)


def _hmm_machine(title: str, H: Transducer, unit_name: Callable[[int], str], units: Units) -> Machine:
    fst, inputs = H.arrays(), list(H.inputs)
    entering = zip(fst.arcs["target"].tolist(), (inputs[label] for label in fst.arcs["input"]), strict=True)
    emits = {state: step.into for state, step in entering if isinstance(step, Transition)}

    def texts(reads: int, writes: int) -> tuple[str, str]:
        return inputs[reads] if isinstance(inputs[reads], str) else "", unit_name(writes)

    def state_name(state: int) -> str:
        into = emits.get(state)
        return f"{units.phones[into.phone]}.{into.state + 1}/{into.pdf}" if into else ""

    legend = "Boxes: phone.state/pdf. Arcs: unit and transition weight. No number means 1.\n" + (
        "CTC does not weight its transitions."
        if units.blank
        else "The weights that leave a box sum to 1. At the circle, CLG chooses the next unit."
    )
    return replace(
        _machine(title, legend, fst, texts),
        state_name=state_name,
        loop_cost=lambda state: cost_of(emits[state].loop_probability(units) if state in emits else 0),
    )
