"""Pictures of states and arcs, and how they are written in Graphviz's DOT language."""

import html
from dataclasses import dataclass, field
from typing import NamedTuple

from decoder.graph.records import Boundary

_INK, _FAINT, _WORD, _MARKED, _CARD = "#263238", "#78868e", "#0d55b0", "#d9480f", "#f4f5f6"
_EDGE_STYLES = {
    Boundary.WORD: f'color="{_WORD}" penwidth=2.2',
    Boundary.PAUSE: f'color="{_WORD}" style=dashed',
}
_MARKED_STYLES = {Boundary.WORD: "penwidth=4", Boundary.PAUSE: "penwidth=2.2 style=dashed"}
_LONGEST_TEXT = 60

_PREAMBLE = f"""digraph {{
  graph [rankdir=LR fontname=Helvetica fontsize=13 fontcolor="{_INK}" labelloc=t labeljust=l
         nodesep=0.22 ranksep=0.22 pad=0.2 nslimit=4 mclimit=0.5]
  node [fontname=Helvetica fontsize=11 fontcolor="{_INK}" color="{_INK}" fillcolor=white
        width=0.3 height=0.3 margin="0.08,0.05"]
  edge [fontname=Helvetica fontsize=11 fontcolor="{_INK}" color="{_FAINT}" arrowsize=0.65]"""


class Caption(NamedTuple):
    """One line on an arc."""

    reads: str = ""
    word: str = ""
    weight: str = ""


@dataclass(frozen=True)
class Node:
    number: int
    name: str = ""  # shown in a box; without one, the node is a circle with its number
    notes: tuple[str, ...] = ()
    final: bool = False
    marked: bool = False
    cut: bool = False  # some of its arcs are left out


@dataclass(frozen=True)
class Edge:
    source: int
    target: int
    label: Caption
    begins: Boundary = Boundary.NONE
    marked: bool = False


@dataclass(frozen=True)
class Picture:
    title: str
    legend: str
    start: int
    nodes: list[Node] = field(repr=False)
    edges: list[Edge] = field(repr=False)
    notice: str = ""  # what is left out


def to_dot(picture: Picture) -> str:
    caption = [
        f"<b>{_escaped(picture.title)}</b>",
        *([_font(picture.notice, _MARKED, 11)] if picture.notice else []),
        *(_font(line, _FAINT, 10) for line in picture.legend.splitlines()),
    ]
    rows = "".join(f'<tr><td align="left">{line}</td></tr>' for line in caption)
    lines = [_PREAMBLE, f"  label={_table(rows)}", *map(_node, picture.nodes)]
    if any(node.number == picture.start for node in picture.nodes):
        lines += ['  start [shape=none label="" width=0]', f'  start -> {picture.start} [color="{_INK}"]']
    bundles: dict[tuple[int, int, Boundary, bool], list[Caption]] = {}  # parallel arcs share one arrow
    for edge in picture.edges:
        bundles.setdefault((edge.source, edge.target, edge.begins, edge.marked), []).append(edge.label)
    lines += [_edge(*key, labels) for key, labels in bundles.items()]
    return "\n".join([*lines, "}\n"])


def _node(node: Node) -> str:
    text = [_escaped(_shortened(node.name) or str(node.number))]
    text += [_font(note, _FAINT, 9) for note in node.notes]
    styles = ["filled", *["rounded"] * bool(node.name), *["dashed"] * node.cut]
    shape = "box" if node.name else "ellipse" if node.notes else "circle"
    fill = "#ffe8cc" if node.marked else "#eef3f8" if node.name else "white"
    looks = f'shape={shape} style="{",".join(styles)}" fillcolor="{fill}" peripheries={1 + node.final}'
    return f"  {node.number} [label=<{'<br/>'.join(text)}> {looks}]"


def _edge(source: int, target: int, begins: Boundary, marked: bool, labels: list[Caption]) -> str:
    looks = _EDGE_STYLES.get(begins, "")
    if marked:
        looks = f'color="{_MARKED}" {_MARKED_STYLES.get(begins, "penwidth=2.2")}'
    columns = [index for index in range(len(Caption._fields)) if any(label[index] for label in labels)]
    if not columns:
        return f"  {source} -> {target} [{looks}]"
    rows = "".join(f"<tr>{''.join(_cells(label)[index] for index in columns)}</tr>" for label in labels)
    if len(labels) == 1:
        return f"  {source} -> {target} [label={_table(rows)} {looks}]"
    # Beside the arrow, a tall label could belong to any of its neighbours, so the arrow runs through it.
    card = f"arcs_{source}_{target}_{begins:d}_{marked:d}"
    return (
        f'  {card} [label={_table(rows)} shape=box style=filled color="{_CARD}" fillcolor="{_CARD}"]\n'
        f"  {source} -> {card} [arrowhead=none {looks}]\n"
        f"  {card} -> {target} [{looks}]"
    )


def _cells(label: Caption) -> list[str]:
    """A cell each, since text of several styles on one line overlaps where a viewer has other fonts."""
    contents = [
        _escaped(_shortened(label.reads)),
        label.word and f"<b>{_font(_shortened(label.word), _WORD, 12)}</b>",
        label.weight and _font(label.weight, _FAINT, 10),
    ]
    return [f'<td align="left">{content}</td>' for content in contents]


def _table(rows: str) -> str:
    return f'<<table border="0" cellspacing="0" cellpadding="2">{rows}</table>>'


def _font(text: str, colour: str, size: int) -> str:
    return f'<font color="{colour}" point-size="{size}">{_escaped(text)}</font>'


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"


def _escaped(text: str) -> str:
    r"""Graphviz expands \N and its like even in HTML labels, and trips over a lone bracket or space."""
    printable = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    visible = printable if printable.strip() else "␣" * len(printable)
    return html.escape(visible).replace("\\", "\\\\").replace("]", "&#93;")
