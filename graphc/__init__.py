"""Compile grammars into decoding graphs, and recognise and align speech on them.

>>> graph = graphc.compile_graph("commands.gram")
>>> graphc.Recognizer(graph).decode("lights.wav").text
'turn on the kitchen light'

Names are imported on first use, so that a program pays only for what it calls.
"""

import decoder
from decoder import notebook
from decoder.exports import lazy_exports

__all__, __getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "decoder": decoder.__all__,
        "graphc.alignment": ["Aligner"],
        "graphc.batch": ["decode_files"],
        "graphc.checking": ["check"],
        "graphc.compile": ["compile_graph"],
        "graphc.export": ["export_graph"],
        "graphc.grammar": [
            "all_sentences",
            "generate",
            "load_grammar",
            "match",
            "parse_grammar",
            "phrase_list",
        ],
        "graphc.importing": ["graph_from_fst"],
        "graphc.inspect": ["draw", "info"],
        "graphc.lattice_files": ["save_lattice"],
        "graphc.lexicon": ["Lexicon", "load_lexicon"],
        "graphc.rescoring": ["Rescorer"],
        "graphc.stack": ["PipeLanguageModel", "StackRecognizer"],
        "graphc.training": ["OnlineAdapter", "adapt", "decode_adapted", "train"],
        "graphc.wer": ["error_rate"],
    },
)


def _svg_of(thing: object) -> str:
    from graphc.inspect import svg_of

    return svg_of(thing)  # type: ignore[arg-type]


notebook.svg_renderer = _svg_of
