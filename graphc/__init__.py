"""Compile grammars into decoding graphs, and recognise and align speech on them.

>>> graph = graphc.compile_graph("commands.gram")
>>> graphc.Recognizer(graph).decode("lights.wav").text
'turn on the kitchen light'

Names are imported on first use, so that a program pays only for what it calls.
"""

import importlib
from typing import Any

from decoder import notebook

_HOMES = {
    "GraphcError": "decoder.errors",
    "Graph": "decoder.graph",
    "load_graph": "decoder.graph",
    "load_model": "decoder.acoustic.model",
    "Recognizer": "decoder.recognizer",
    "Result": "decoder.result",
    "compile_graph": "graphc.compile",
    "graph_from_fst": "graphc.importing",
    "decode_files": "graphc.batch",
    "Endpointing": "decoder.endpoint",
    "Rescorer": "graphc.rescoring",
    "save_lattice": "graphc.lattice_files",
    "forward_backward": "decoder.search.forward",
    "Aligner": "graphc.alignment",
    "StackRecognizer": "graphc.stack",
    "PipeLanguageModel": "graphc.stack",
    "train": "graphc.training",
    "adapt": "graphc.training",
    "decode_adapted": "graphc.training",
    "OnlineAdapter": "graphc.training",
    "draw": "graphc.inspect",
    "info": "graphc.inspect",
    "export_graph": "graphc.export",
    "check": "graphc.checking",
    "all_sentences": "graphc.grammar",
    "Lexicon": "graphc.lexicon",
    "error_rate": "graphc.wer",
    "generate": "graphc.grammar",
    "load_grammar": "graphc.grammar",
    "match": "graphc.grammar",
    "parse_grammar": "graphc.grammar",
    "phrase_list": "graphc.grammar",
    "load_lexicon": "graphc.lexicon",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'graphc' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def _svg_of(thing: Any) -> str:
    from graphc.inspect import svg_of

    return svg_of(thing)


notebook.svg_renderer = _svg_of


def __dir__() -> list[str]:
    return list(__all__)
