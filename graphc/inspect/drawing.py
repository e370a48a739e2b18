"""Drawing grammars, graphs, the stages between them, and lattices."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from decoder.graph.graph import Graph
from decoder.support.errors import GraphcError, check_choice, log, naming
from decoder.support.files import PathLike, atomic_write
from graphc.inspect.dot import Picture, to_dot
from graphc.inspect.machines import Machine, grammar_machine, graph_machine
from graphc.inspect.neighbourhood import picture_of
from graphc.recognition.sources import as_graph, is_compiled

if TYPE_CHECKING:
    from decoder.lattice.lattice import Lattice
    from graphc.grammar.grammar import Grammar

STAGES = ("G", "L", "C", "H", "LG", "CLG", "HCLG")
FORMATS = ("svg", "png", "pdf", "dot")
MAX_STATES = 60


@dataclass(frozen=True)
class Drawing:
    dot: str = field(repr=False)
    notice: str = ""  # what was left out, if anything

    def render(self, format: str = "svg") -> bytes:
        if _checked_format(format) == "dot":
            return self.dot.encode()
        import pygraphviz

        with _without_font_warnings():
            return pygraphviz.AGraph(string=self.dot).draw(format=format, prog="dot")

    def save(self, path: PathLike) -> None:
        """In the format that the file's suffix names."""
        data = self.render(_format_of(path))
        with atomic_write(path) as stream:
            stream.write(data)

    def _repr_svg_(self) -> str:
        return self.render("svg").decode()


def draw(
    source: "Grammar | Graph | Lattice | PathLike",
    output: PathLike | None = None,
    *,
    stage: str | None = None,
    state: int | None = None,
    word: str | None = None,
    max_states: int = MAX_STATES,
    **options: Any,
) -> Drawing:
    """Draw `source`, and save it if an `output` is given. `options` are those of `CompileOptions`.

    The default `stage` is G for a source and HCLG for a graph. Of one with more than `max_states`, the
    surroundings of `state`, of `word` or of the start are drawn.
    """
    if output is not None:
        _format_of(output)
    picture = _picture(source, stage, state, word, max_states, options)
    drawing = Drawing(to_dot(picture), picture.notice)
    if output is not None:
        drawing.save(output)
    if drawing.notice:
        log.info("%s --max-states sets the limit.", drawing.notice)
    return drawing


def svg_of(thing: "Graph | Lattice") -> str:
    """For notebooks."""
    return Drawing(to_dot(_picture(thing, None, None, None, MAX_STATES, {})))._repr_svg_()


def _picture(
    thing: Any,
    stage: str | None,
    state: int | None,
    word: str | None,
    max_states: int,
    options: dict[str, Any],
) -> Picture:
    if stage is not None:
        check_choice("stage", stage.upper(), STAGES)
    if max_states < 2:
        raise GraphcError(f"max_states must be at least 2, not {max_states}")
    if state is not None and word is not None:
        raise GraphcError("give --state or --word, not both: a picture has one centre")
    stage = stage and stage.upper()
    if is_compiled(thing):
        return picture_of(_compiled(thing, stage or "HCLG", options), state, word, max_states)
    from graphc.grammar.grammar import Grammar

    if isinstance(thing, Grammar | str | os.PathLike):
        return picture_of(_from_source(thing, stage or "G", options), state, word, max_states)
    from graphc.inspect.lattices import Lattice, lattice_picture

    if not isinstance(thing, Lattice):
        raise GraphcError(f"cannot draw a {type(thing).__name__}; give a source, grammar, graph or lattice")
    if stage or options or (state, word) != (None, None):
        raise GraphcError("a lattice has no stages or states to choose from; only max_states applies")
    return lattice_picture(thing, max_states)


def _compiled(source: Graph | PathLike, stage: str, options: dict[str, Any]) -> Machine:

    graph = as_graph(source, **options)
    name = graph.metadata.source or "a graph"
    if stage == "HCLG":
        return graph_machine(graph, name)
    if stage == "G" and graph.grammar is not None:
        return grammar_machine(graph.grammar, name)
    kept = "HCLG" if graph.grammar is None else "G and HCLG"
    with naming(source):
        raise GraphcError(f"a compiled graph keeps only {kept}; to see {stage}, draw its source ({name})")


def _from_source(source: "Grammar | PathLike", stage: str, options: dict[str, Any]) -> Machine:
    from graphc.options import CompileOptions

    if stage == "HCLG":
        return _compiled(as_graph(source, **options), stage, {})
    chosen = CompileOptions(**options)
    grammar = chosen.grammar(source)
    if stage == "G":
        return grammar_machine(grammar.acceptor, grammar.name)

    from graphc.inspect.stages import stage_machine

    return stage_machine(stage, grammar, chosen)


@contextmanager
def _without_font_warnings() -> Iterator[None]:
    """The Fontconfig inside pygraphviz complains, from C, of any newer system's settings."""
    with tempfile.TemporaryFile() as captured:
        standard_error = os.dup(2)
        os.dup2(captured.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(standard_error, 2)
            os.close(standard_error)
            captured.seek(0)
            os.write(2, b"".join(line for line in captured if not line.startswith(b"Fontconfig warning")))


def _format_of(path: PathLike) -> str:
    with naming(path):
        return _checked_format(Path(path).suffix.lower().removeprefix("."))


def _checked_format(format: str) -> str:
    if format not in FORMATS:
        raise GraphcError(f"cannot draw in the format {format!r}; use .svg, .png, .pdf or .dot")
    return format
