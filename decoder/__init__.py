"""The runtime: compiled graphs, acoustics and search. It needs no FST library.

Names are imported on first use, so that a program pays only for what it calls.
"""

from typing import TYPE_CHECKING

from decoder.exports import lazy_exports

if TYPE_CHECKING:
    from decoder.acoustic.model import AcousticModel, load_model
    from decoder.endpoint import Endpointing
    from decoder.errors import GraphcError
    from decoder.graph import Graph, load_graph
    from decoder.lattice.lattice import Lattice
    from decoder.recognizer import Recognizer
    from decoder.result import Phone, Result, Word
    from decoder.scores import log_likelihoods
    from decoder.search.forward import forward_backward
    from decoder.stream import Stream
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
