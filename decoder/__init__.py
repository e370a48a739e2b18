"""The runtime: compiled graphs, acoustics and search. It needs no FST library.

Names are imported on first use, so that a program pays only for what it calls.
"""

from typing import TYPE_CHECKING

from decoder.support.lazy_imports import lazy_exports

if TYPE_CHECKING:
    from decoder.acoustic.load import load_model
    from decoder.acoustic.model import AcousticModel
    from decoder.acoustic.scoring import log_likelihoods
    from decoder.graph.graph import Graph, load_graph
    from decoder.lattice.lattice import Lattice
    from decoder.recognition.endpoints import Endpointing
    from decoder.recognition.recognizer import Recognizer
    from decoder.recognition.result import Result
    from decoder.recognition.stream import Stream
    from decoder.search.forward_backward import forward_backward
    from decoder.search.words import Phone, Word
    from decoder.support.errors import GraphcError
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "AcousticModel",
    "Endpointing",
    "Graph",
    "GraphcError",
    "Lattice",
    "Phone",
    "Recognizer",
    "Result",
    "Stream",
    "Word",
    "forward_backward",
    "load_graph",
    "load_model",
    "log_likelihoods",
]
