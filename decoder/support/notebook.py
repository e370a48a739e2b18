"""Pictures in Jupyter. Drawing needs libraries that the runtime does without, so it is a plug-in."""

from typing import Any


def notebook_picture(thing: Any) -> str | None:
    """SVG from the package that offers it as an entry point; None if there is no such package."""
    from importlib.metadata import entry_points

    return next((offer.load()(thing) for offer in entry_points(group="graphc.notebook", name="svg")), None)
