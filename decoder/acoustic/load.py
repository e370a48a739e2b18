"""Finding an acoustic model: the default one, or one at a path."""

from dataclasses import replace
from functools import cache
from pathlib import Path

from decoder.acoustic.model import AcousticModel
from decoder.acoustic.sphinx.packaged import DEFAULT_MODEL, english_files, read_english_model
from decoder.support.files import PathLike

# Chosen on the training speech of AN4 and LibriSpeech.
_DEFAULT_MODEL_TUNING = {"transition_scale": 3.0, "look_ahead": 2.0}


def load_model(source: AcousticModel | PathLike | None = None) -> AcousticModel:
    """The US English model (None or "en-us"), a file from `save`, or another toolkit's folder or zip.

    A model that is already loaded is returned as it is.
    """
    if isinstance(source, AcousticModel):
        return source
    if source is None or source == DEFAULT_MODEL:
        return _default_model()
    from decoder.acoustic.kinds import read_model  # the default model starts sooner without the other kinds

    return read_model(source)


def default_dictionary_path() -> Path:
    """The CMU pronouncing dictionary that goes with the default model."""
    return english_files().dictionary


@cache
def _default_model() -> AcousticModel:
    model = read_english_model()
    return replace(model, location=DEFAULT_MODEL, metadata={"tuning": _DEFAULT_MODEL_TUNING})
