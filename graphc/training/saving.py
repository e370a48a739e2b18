"""Handing a finished model over."""

from dataclasses import replace
from pathlib import Path

from decoder.acoustic.gaussian.model import GaussianModel
from decoder.acoustic.model import UNSAVED
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike


def checked_output(output: PathLike | None) -> Path | None:
    """Fail before the work, not after it."""
    if output is not None and Path(output).is_dir():
        raise GraphcError("a model is one file, and this is a folder; give a file's name", output)
    return None if output is None else Path(output)


def saved(model: GaussianModel, path: Path | None) -> GaussianModel:
    """With the name and location by which a graph compiled for it will find it."""
    if path is None:
        return replace(model, location=UNSAVED)
    model = replace(model, name=path.stem, location=str(path.resolve()))
    model.save(path)
    return model
