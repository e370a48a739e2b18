"""Finding an acoustic model, and telling its kind by its content."""

import importlib.util
from dataclasses import replace
from functools import cache
from pathlib import Path

from decoder.acoustic.gaussian.model import read_model_file
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.onnx.folder import network_files, read_onnx_model
from decoder.acoustic.sphinx.folder import read_folder
from decoder.support.errors import GraphcError, naming
from decoder.support.files import PathLike
from decoder.support.foreign import refuse_foreign_file

DEFAULT_MODEL = "en-us"
_DEFAULT_MODEL_TUNING = {"transition_scale": 3.0}  # chosen on the training speech of AN4 and LibriSpeech


def load_model(source: AcousticModel | PathLike | None = None) -> AcousticModel:
    """The US English model (None or "en-us"), a CMU Sphinx or ONNX model folder, or a file from `save`.

    A model that is already loaded is returned as it is.
    """
    if isinstance(source, AcousticModel):
        return source
    if source is None or source == DEFAULT_MODEL:
        return _default_model()
    path = Path(source)
    try:
        if networks := network_files(path):
            return read_onnx_model(path, networks)
        if path.is_dir():
            return _load_folder(path)
        if path.is_file():
            return read_model_file(path)
    except OSError as error:
        raise GraphcError(f"cannot read this model: {error.strerror}", path) from error
    refuse_foreign_file(path)
    raise GraphcError(f"no such model; give a model file, a Sphinx model folder or {DEFAULT_MODEL}", path)


def default_dictionary_path() -> Path:
    """The CMU pronouncing dictionary that goes with the default model."""
    return _packaged("cmudict-en-us.dict")


@cache
def _default_model() -> AcousticModel:
    model = read_folder(_packaged(DEFAULT_MODEL))
    return replace(model, location=DEFAULT_MODEL, metadata={"tuning": _DEFAULT_MODEL_TUNING})


def _packaged(name: str) -> Path:
    """A data file of the pocketsphinx package, found without importing it."""
    package = importlib.util.find_spec("pocketsphinx")
    for folder in (package and package.submodule_search_locations) or []:
        if (path := Path(folder, "model", "en-us", name)).exists():
            return path
    raise GraphcError(
        "the US English model and dictionary come from the pocketsphinx package, which is missing or "
        "incomplete; run `pip install pocketsphinx`"
    )


def _load_folder(folder: Path) -> AcousticModel:
    with naming(folder):
        return read_folder(folder)
