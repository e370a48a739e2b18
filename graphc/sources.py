"""A graph from whichever the user has: a compiled file, or a source to compile."""

from typing import Any

from decoder.archive import archive_kind
from decoder.errors import GraphcError
from decoder.files import PathLike
from decoder.graph import Graph, load_graph
from graphc.grammar import Grammar


def as_graph(source: Graph | Grammar | PathLike, **options: Any) -> Graph:
    """`options` are those of `CompileOptions`. Of them, a compiled graph allows only `model`."""
    if isinstance(source, Grammar) or (not isinstance(source, Graph) and archive_kind(source) is None):
        from graphc.compile import compile_graph

        return compile_graph(source, **options)
    if fixed := sorted(set(options) - {"model"}):
        raise GraphcError(
            f"this graph is already compiled, so {', '.join(fixed)} cannot change; compile its source again",
            None if isinstance(source, Graph) else source,
        )
    return source if isinstance(source, Graph) else load_graph(source)
