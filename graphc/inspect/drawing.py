"""Drawing grammars, graphs, the stages between them, and lattices."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from decoder.graph.graph import Graph
from decoder.graph.word_graph import WordGraph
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

# The compile options that bear on each stage, besides the grammar's own. All of them bear on HCLG.
_CHOOSE_PHONES = ("model", "phones", "tokens", "blank", "context")
_FOR_L = (
    *_CHOOSE_PHONES,
    "lexicon",
    "probabilities",
    "g2p",
    "silence",
    "silence_probability",
    "noise_probability",
)
_FOR_C = (*_FOR_L, "merge_positions", "independent")
_OPTIONS_USED = {"G": (), "L": _FOR_L, "LG": _FOR_L, "C": _FOR_C, "CLG": _FOR_C, "H": (*_FOR_C, "topology")}


@dataclass(frozen=True)
class Drawing:
    dot: str = field(repr=False)
    notice: str = ""  # what was left out, if anything

    def render(self, format: str = "svg") -> bytes:
        if _checked_format(format) == "dot":
            return self.dot.encode()
        try:
            import pygraphviz
        except ImportError as error:  # its Linux wheel counts on libraries that small systems leave out
            raise GraphcError(
                f"Graphviz cannot be loaded ({error}); on Debian or Ubuntu, run "
                "`apt install libglib2.0-0 libxext6 libxrender1 libexpat1`, or draw to a .dot file instead"
            ) from None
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
    sentence: str | None = None,
    max_states: int = MAX_STATES,
    **options: Any,
) -> Drawing:
    """Draw `source`, and save it if an `output` is given. `options` are those of `CompileOptions`.

    The default `stage` is G for a source and HCLG for a graph. The best path of `sentence` is marked. Of a
    stage with more than `max_states`, the surroundings of that path, `state`, `word` or the start are drawn.
    """
    if output is not None:
        _format_of(output)
    picture = _picture(source, stage, state, word, sentence, max_states, options)
    drawing = Drawing(to_dot(picture), picture.notice)
    if output is not None:
        drawing.save(output)
    if drawing.notice:
        log.info("%s --max-states sets the limit.", drawing.notice)
    return drawing


def svg_of(thing: "Graph | Lattice") -> str:
    """For notebooks."""
    return Drawing(to_dot(_picture(thing, None, None, None, None, MAX_STATES, {})))._repr_svg_()


def _picture(
    thing: Any,
    stage: str | None,
    state: int | None,
    word: str | None,
    sentence: str | None,
    max_states: int,
    options: dict[str, Any],
) -> Picture:
    if stage is not None:
        check_choice("stage", stage.upper(), STAGES)
    if max_states < 2:
        raise GraphcError(f"max_states must be at least 2, not {max_states}")
    asked = {"--state": state, "--word": word, "--sentence": sentence}
    if len(centres := [flag for flag, value in asked.items() if value is not None]) > 1:
        raise GraphcError(f"give {centres[0]} or {centres[1]}, not both: a picture has one centre")
    stage = stage and stage.upper()
    if is_compiled(thing):
        return picture_of(*_compiled(thing, stage or "HCLG", sentence, options), state, word, max_states)
    from graphc.grammar.grammar import Grammar
    from graphc.grammar.openfst.compiled import is_fst_object

    if isinstance(thing, Grammar | str | os.PathLike) or is_fst_object(thing):
        return picture_of(*_from_source(thing, stage or "G", sentence, options), state, word, max_states)
    from graphc.inspect.lattices import Lattice, lattice_picture

    if not isinstance(thing, Lattice):
        raise GraphcError(f"cannot draw a {type(thing).__name__}; give a source, grammar, graph or lattice")
    if stage or options or centres:
        raise GraphcError("a lattice has no stages or states to choose from; only max_states applies")
    return lattice_picture(thing, max_states)


def _compiled(
    source: Graph | PathLike, stage: str, sentence: str | None, options: dict[str, Any]
) -> tuple[Machine, list[str] | None]:
    """The machine to draw, and the words of the sentence to mark on it."""
    graph = as_graph(source, **options)
    if options.get("model") is not None:  # the one option that a compiled graph allows
        log.warning("drawing a compiled graph ignores model")
    name = graph.metadata.source or "a graph"
    if stage == "HCLG":
        return graph_machine(graph, name), _words(graph.grammar, sentence, name)
    if stage == "G" and graph.grammar is not None:
        machine = grammar_machine(graph.grammar, name, graph.metadata.kind)
        return machine, _words(graph.grammar, sentence, name)
    kept = "HCLG" if graph.grammar is None else "G and HCLG"
    with naming(source):
        raise GraphcError(f"a compiled graph keeps only {kept}; to see {stage}, draw its source ({name})")


def _from_source(
    source: "Grammar | PathLike", stage: str, sentence: str | None, options: dict[str, Any]
) -> tuple[Machine, list[str] | None]:
    from graphc.grammar.load import GRAMMAR_OPTIONS
    from graphc.grammar.phrases import is_phone_loop
    from graphc.options import CompileOptions

    if stage == "HCLG":
        return _compiled(as_graph(source, **options), stage, sentence, {})
    chosen = CompileOptions(**options)
    used = [*GRAMMAR_OPTIONS, *_OPTIONS_USED[stage], *(_CHOOSE_PHONES if is_phone_loop(source) else ())]
    chosen.warn_of_ignored(f"drawing {stage}", [name for name in options if name not in used])
    grammar = chosen.grammar(source)
    words = _words(grammar.acceptor, sentence, grammar.name)
    if stage == "G":
        return grammar_machine(grammar.acceptor, grammar.name, grammar.kind), words

    from graphc.inspect.stages import stage_machine

    return stage_machine(stage, grammar, replace(chosen, transition_scale=1)), words  # H as it was trained


def _words(G: WordGraph | None, sentence: str | None, name: str) -> list[str] | None:
    if sentence is None:
        return None
    if G is None:
        raise GraphcError("this graph keeps no grammar to find a sentence in; use --word")
    from graphc.inspect.matching import words_of

    return words_of(G, sentence, name)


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
