"""Filling the slots of a compiled graph."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.graph.graph import Graph, load_graph
from decoder.graph.slots import Filling, Host, Slots
from decoder.graph.word_graph import GARBAGE
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from decoder.support.messages import some
from graphc.fst.arrays import distinct_rows
from graphc.fst.compose import compose
from graphc.fst.determinize import determinize
from graphc.fst.optimize import merge_equivalent_states
from graphc.grammar.grammar import Grammar
from graphc.grammar.load import Phrases, load_filling
from graphc.grammar.slot_tags import filled_tagger
from graphc.grammar.slots import filled_acceptor, renumbering, slot_name
from graphc.lexicon.lexicon import LexiconSources
from graphc.lexicon.pronouncer import Pronouncer
from graphc.lexicon.size_limit import refuse_if_huge
from graphc.lexicon.transducer import filling_transducer
from graphc.slots.cutting import cut_filling, joined
from graphc.slots.pieces import Piece, expand_piece
from graphc.slots.settings import tools_for
from graphc.slots.splicing import spliced
from graphc.target import Target, grammar_fst

_MOST_ARCS = 10_000_000  # of the patch's LG


def fill(
    graph: Graph | PathLike,
    slots: Mapping[str, Phrases] | None = None,
    /,
    *,
    lexicon: LexiconSources = (),
    g2p: bool | None = None,
    model: AcousticModel | PathLike | None = None,
    **named: Phrases,
) -> Graph:
    """A new graph, in which these slots hold these phrases and the others stay as they were.

    A filling is a list of phrases, a mapping from phrases to weights, a `Grammar`, or the path of any source.
    A slot whose name cannot be a keyword goes in `slots`. The graph knows its `model`, its `lexicon` and
    whether to guess; give them if they have moved, or to change them for these fillings.
    """
    graph = graph if isinstance(graph, Graph) else load_graph(graph)
    if slots is not None and not isinstance(slots, Mapping):
        raise GraphcError("say which slot these phrases are for, as in fill(graph, contact=phrases)")
    if not graph.slots:
        raise GraphcError("this graph has no slots; compile its source again with --slot NAME")
    given = {slot_name(name): phrases for name, phrases in {**(slots or {}), **named}.items()}
    if unknown := [name for name in given if name not in graph.slots.names]:
        raise GraphcError(f"this graph has no slot {unknown[0]}; it has {some(graph.slots.names, 20)}")
    grammars = {name: load_filling(phrases, name) for name, phrases in given.items()}
    host, kept = graph.slots.host, graph.slots.fillings
    target, pronouncer = tools_for(graph, host, model, lexicon, g2p)
    new = {
        name: grammar and _compiled(grammar, host, target, pronouncer) for name, grammar in grammars.items()
    }
    fillings = {name: found for name in host.slot_words if (found := new.get(name, kept.get(name)))}
    return _filled(graph, Slots(host, fillings), target)


def _compiled(grammar: Grammar, host: Host, target: Target, pronouncer: Pronouncer) -> Filling:
    """As far as LG."""
    pronunciations, target = pronouncer.of_grammar(grammar), target.for_grammar(grammar)
    refuse_if_huge(grammar, pronunciations)
    G = grammar_fst(grammar, target)
    L = filling_transducer(pronunciations, G, target.pauses, target.alphabet, host.has_habits)
    if not (composed := compose(L.scaled(target.tuning.lm_weight), G)).num_states:
        raise GraphcError(f"{grammar.name} has no sentence that can be spoken with this lexicon")
    LG = merge_equivalent_states(determinize(composed))
    return Filling(grammar.acceptor, grammar.tagger, cut_filling(LG, target.alphabet.first_disambiguator))


def _filled(graph: Graph, slots: Slots, plain: Target) -> Graph:
    host = slots.host
    by_word = {host.slot_words[name]: filling for name, filling in slots.fillings.items()}
    G = filled_acceptor(host.grammar, slots.classes)
    tagger = filled_tagger(host.tagger, {word: each.tagger or each.grammar for word, each in by_word.items()})
    target = plain.with_garbage() if GARBAGE in G.words else plain
    patch, inlet_of = _patch(slots, G.words, target, f"the filling of {some(list(by_word), 5)}")

    labels = np.append(graph.labels[: len(host.label_pdfs)], patch.layout.labels[1:])
    columns = labels["pdf"][1 : len(host.label_pdfs)].tolist()
    labels["pdf"][: len(host.label_pdfs)] = host.label_pdfs
    if not (labels["pdf"] == plain.units.num_pdfs).any():  # no path reaches the garbage
        target = plain

    def names() -> dict[int, str]:
        old = (graph.metadata.pdf_names[column] for column in columns)
        return patch.phones.pdf_names(target.units) | dict(
            zip(host.label_pdfs[1:].tolist(), old, strict=True)
        )

    labels, num_pdfs, pdf_names = target.columns(labels, names)
    toll = None if target is plain else target.garbage_toll
    return Graph(
        *spliced(graph, host, patch, inlet_of, labels),
        num_pdfs=num_pdfs,
        words=G.words,
        phones=target.units.phones,
        grammar=G,
        tagger=tagger,
        metadata=replace(graph.metadata, pdf_names=pdf_names, garbage_toll=toll),
        slots=slots,
        is_sound=True,
    )


def _patch(slots: Slots, words: tuple[str, ...], target: Target, title: str) -> tuple[Piece, np.ndarray]:
    """Also, for each of the host's entries, its inlet."""
    host, numbers, arcs = slots.host, {word: number for number, word in enumerate(words)}, {}
    for name, filling in slots.fillings.items():
        own = arcs[slots.names.index(name)] = filling.arcs.copy()
        own["output"] = renumbering(filling.grammar.words, numbers)[own["output"]]
    copies = {call: arcs[slot] for call, slot in enumerate(host.calls.tolist()) if slot in arcs}
    if (size := sum(map(len, copies.values()))) > _MOST_ARCS:
        raise GraphcError(
            f"{title} has {size:,} phones in all its copies, and the limit is {_MOST_ARCS:,}; "
            "use slots in fewer places, or fill them with less"
        )
    keys = [host.entries[name] for name in ("state", "left", "pending")]
    if ((keys[2] < 0) | (keys[2] >= target.alphabet.first_disambiguator)).any():
        raise GraphcError(
            "the slots of this graph are damaged, as they name no known phone; compile it again"
        )
    first, inlet_of = distinct_rows(keys)
    LG = joined(host.fringe, host.fringe_final_cost, copies)
    return expand_piece(LG, np.column_stack(keys)[first], len(words), target, title), inlet_of
