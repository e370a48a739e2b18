"""Pictures in Jupyter. Drawing needs libraries that the runtime does without, so graphc plugs it in."""

from collections.abc import Callable
from typing import Any

svg_renderer: Callable[[Any], str] | None = None


def notebook_picture(thing: Any) -> str | None:
    return svg_renderer(thing) if svg_renderer else None
