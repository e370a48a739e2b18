"""Compile grammars into decoding graphs, and recognise and align speech on them.

>>> graph = graphc.compile_graph("commands.gram")
>>> graphc.Recognizer(graph).decode("lights.wav").text
'turn on the kitchen light'

Names are imported on first use, so that a program pays only for what it calls.
"""

from typing import TYPE_CHECKING, Any

from decoder import notebook
from decoder.exports import lazy_exports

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
    from decoder.tags import Match
    from graphc.alignment.aligner import Aligner
    from graphc.alignment.result import Alignment
    from graphc.batch import decode_files
    from graphc.checking import check
    from graphc.compile import compile_graph
    from graphc.export import export_graph
    from graphc.grammar.load import load_grammar, parse_grammar
    from graphc.grammar.model import Grammar
    from graphc.grammar.phrases import phrase_list, word_loop
    from graphc.grammar.sentences import all_sentences, generate, match
    from graphc.importing import graph_from_fst
    from graphc.inspect.drawing import draw
    from graphc.inspect.facts import info
    from graphc.lattice_files import save_lattice
    from graphc.lexicon.lexicon import Lexicon, load_lexicon
    from graphc.rescoring import Rescorer
    from graphc.stack.language_model import LanguageModel
    from graphc.stack.pipe import PipeLanguageModel
    from graphc.stack.recognizer import StackRecognizer
    from graphc.training.adaptation import adapt
    from graphc.training.online import OnlineAdapter
    from graphc.training.recipe import train
    from graphc.training.unsupervised import decode_adapted
    from graphc.wer import error_rate
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "AcousticModel",
    "Aligner",
    "Alignment",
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
    "save_lattice",
    "train",
    "word_loop",
]


def _svg_of(thing: Any) -> str:
    from graphc.inspect.drawing import svg_of

    return svg_of(thing)


notebook.svg_renderer = _svg_of
