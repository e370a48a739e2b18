"""Looking inside graphs, models and lattices: pictures and statistics."""

from graphc.inspect.drawing import Drawing, draw, svg_of
from graphc.inspect.facts import info

__all__ = ["Drawing", "draw", "info", "svg_of"]
