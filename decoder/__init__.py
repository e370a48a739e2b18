"""The runtime: compiled graphs, acoustics and search. It needs no FST library.

Names are imported on first use, so that a program pays only for what it calls.
"""

from decoder.exports import lazy_exports

__all__, __getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "decoder.acoustic.model": ["AcousticModel", "load_model"],
        "decoder.endpoint": ["Endpointing"],
        "decoder.errors": ["GraphcError"],
        "decoder.graph": ["Graph", "load_graph"],
        "decoder.lattice.lattice": ["Lattice"],
        "decoder.recognizer": ["Recognizer"],
        "decoder.result": ["Result"],
        "decoder.scores": ["log_likelihoods"],
        "decoder.search.forward": ["forward_backward"],
    },
)
