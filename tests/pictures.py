"""What a reader sees in a drawing, taken from its DOT text."""

import html
import re
from typing import NamedTuple


class Arc(NamedTuple):
    source: int
    target: int
    word: str
    number: float | None
    marked: bool


def legend(drawing):
    return html.unescape(
        re.sub(r"<[^>]*>", " ", re.search(r"^  label=<(.*)>$", drawing.dot, re.MULTILINE)[1])
    )


def arcs(drawing):
    found = []
    for name, rest in re.findall(r"^  (\d+ -> \d+|arcs_\w+) \[(.*)\]$", drawing.dot, re.MULTILINE):
        source, target, *card = map(int, re.findall(r"\d+", name))
        for row in re.findall(r"<tr>(.*?)</tr>", rest) or [""]:
            word, number = re.search(r'size="12">(.*?)<', row), re.search(r'size="10">(.*?)<', row)
            marked = bool(card[1]) if card else "#d9480f" in rest
            found.append(Arc(source, target, word[1] if word else "", number and float(number[1]), marked))
    return found


def states(drawing, having=""):
    return {
        int(n): rest
        for n, rest in re.findall(r"^  (\d+) \[(.*)", drawing.dot, re.MULTILINE)
        if having in rest
    }


def endings(drawing, unwritten=1.0):
    written = {n: re.search(r">end (.*?)<", rest) for n, rest in states(drawing, "peripheries=2").items()}
    return {state: float(found[1]) if found else unwritten for state, found in written.items()}


def sums(drawing):
    """Of the numbers that leave each state, where none means 1."""
    totals = dict.fromkeys(states(drawing), 0) | endings(drawing)
    for arc in arcs(drawing):
        totals[arc.source] += 1 if arc.number is None else arc.number
    return totals


def marked_path(drawing):
    """The marked arcs in order, for a path that passes no state twice."""
    leaving = {arc.source: arc for arc in arcs(drawing) if arc.marked}
    state, path = int(re.search(r"start -> (\d+)", drawing.dot)[1]), []
    while state in leaving:
        path.append(leaving.pop(state))
        state = path[-1].target
    assert not leaving and state in endings(drawing)
    return path
