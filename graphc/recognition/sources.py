"""A graph from whichever the user has: a compiled file, or a source to compile."""

import os
from typing import TYPE_CHECKING, Any, TypeGuard, cast

from decoder.graph.graph import Graph, load_graph
from decoder.support.archive import archive_kind
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from graphc.grammar.english import is_general_english

if TYPE_CHECKING:
    from graphc.grammar.grammar import Grammar


def is_compiled(source: object) -> TypeGuard[Graph | PathLike]:
    """Whether this is a graph or a saved file, and so no source to compile."""
    return isinstance(source, Graph) or (isinstance(source, str | os.PathLike) and bool(archive_kind(source)))


def as_graph(source: "Graph | Grammar | PathLike", **options: Any) -> Graph:
    """`options` are those of `CompileOptions`. A compiled graph allows only `model`, and those of `fill`."""
    if is_general_english(source):
        from graphc.recognition.english_graph import english_graph

        return english_graph(**options)
    if not is_compiled(source):
        from graphc.compile import compile_graph

        return compile_graph(cast("Grammar | PathLike", source), **options)
    slots = options.pop("slots", None)
    if fixed := sorted(set(options) - ({"model", "lexicon", "g2p"} if slots else {"model"})):
        raise GraphcError(
            f"this graph is already compiled, so {', '.join(fixed)} cannot change; compile its source again",
            None if isinstance(source, Graph) else source,
        )
    graph = source if isinstance(source, Graph) else load_graph(source)
    if not slots:
        return graph
    from graphc.grammar.load import named_slots
    from graphc.slots.fill import fill

    return fill(graph, named_slots(slots), **options)
