"""Compile grammars into decoding graphs, and recognise and align speech on them.

>>> graph = graphc.compile_graph("commands.gram")
>>> graphc.Recognizer(graph).decode("lights.wav").text
'turn on the kitchen light'

Names are imported on first use, so that a program pays only for what it calls.
"""

import importlib
from typing import Any

_HOMES = {
    "GraphcError": "decoder.errors",
    "Graph": "decoder.graph",
    "load_graph": "decoder.graph",
    "load_model": "decoder.acoustic.model",
    "Recognizer": "decoder.recognizer",
    "Result": "decoder.result",
    "compile_graph": "graphc.compile",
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


def __dir__() -> list[str]:
    return list(__all__)
