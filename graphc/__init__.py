"""Compile grammars into decoding graphs, and recognise and align speech on them.

>>> graph = graphc.compile_graph("commands.gram")
>>> graphc.Recognizer(graph).decode("lights.wav").text
'turn on the kitchen light'

Names are imported on first use, so that a program pays only for what it calls.
"""

from typing import TYPE_CHECKING

from decoder.support.lazy_imports import lazy_exports

if TYPE_CHECKING:
    from decoder import (
        AcousticModel,
        Endpointing,
        Graph,
        GraphcError,
        Lattice,
        Phone,
        Recognizer,
        Result,
        Stream,
        Word,
        forward_backward,
        load_graph,
        load_model,
        log_likelihoods,
    )
    from decoder.graph.language_model import LanguageModel
    from decoder.graph.tags import Match
    from decoder.recognition.spotting.stream import SpotterStream
    from decoder.recognition.spotting.watch import Detection
    from graphc.adaptation.online import OnlineAdapter
    from graphc.adaptation.supervised import adapt
    from graphc.adaptation.unsupervised import decode_adapted
    from graphc.alignment.aligner import Aligner
    from graphc.alignment.formats import save_alignment
    from graphc.alignment.result import Alignment
    from graphc.compile import compile_graph
    from graphc.corpus.error_rate import error_rate
    from graphc.fst.export import export_graph
    from graphc.fst.importing import graph_from_fst
    from graphc.grammar.grammar import Grammar
    from graphc.grammar.load import load_grammar, parse_grammar
    from graphc.grammar.phrases import phrase_list, word_loop
    from graphc.grammar.sentences import all_sentences, generate
    from graphc.inspect.check import check
    from graphc.inspect.drawing import draw
    from graphc.inspect.facts import info
    from graphc.inspect.lattice_files import save_lattice
    from graphc.inspect.matching import match
    from graphc.lexicon.lexicon import Lexicon, load_lexicon
    from graphc.recognition.files import decode_files
    from graphc.recognition.pipe import PipeLanguageModel
    from graphc.recognition.rescoring import Rescorer
    from graphc.recognition.spotter import Spotter
    from graphc.recognition.stack.recognizer import StackRecognizer
    from graphc.slots.fill import fill
    from graphc.training.recipe import train
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "AcousticModel",
    "Aligner",
    "Alignment",
    "Detection",
    "Endpointing",
    "Grammar",
    "Graph",
    "GraphcError",
    "LanguageModel",
    "Lattice",
    "Lexicon",
    "Match",
    "OnlineAdapter",
    "Phone",
    "PipeLanguageModel",
    "Recognizer",
    "Rescorer",
    "Result",
    "Spotter",
    "SpotterStream",
    "StackRecognizer",
    "Stream",
    "Word",
    "adapt",
    "all_sentences",
    "check",
    "compile_graph",
    "decode_adapted",
    "decode_files",
    "draw",
    "error_rate",
    "export_graph",
    "fill",
    "forward_backward",
    "generate",
    "graph_from_fst",
    "info",
    "load_grammar",
    "load_graph",
    "load_lexicon",
    "load_model",
    "log_likelihoods",
    "match",
    "parse_grammar",
    "phrase_list",
    "save_alignment",
    "save_lattice",
    "train",
    "word_loop",
]
