"""Telling a model's kind by its content, and handing it to that kind's reader."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from decoder.acoustic.gaussian.model import read_model_file
from decoder.acoustic.kaldi.chain.folder import read_chain_folder
from decoder.acoustic.kaldi.chain.layout import is_chain_folder
from decoder.acoustic.kaldi.gaussians.folder import is_gaussian_folder, read_gaussian_folder
from decoder.acoustic.kaldi.gaussians.model import KaldiGaussianModel
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.onnx.folder import network_files, read_onnx_model
from decoder.acoustic.sphinx.folder import is_sphinx_folder, read_folder
from decoder.acoustic.sphinx.packaged import DEFAULT_MODEL
from decoder.support.archive import archive_kind
from decoder.support.errors import GraphcError, Location, naming
from decoder.support.files import PathLike
from decoder.support.foreign import EXPECTED_MODELS, refuse_foreign_file
from decoder.support.unpacking import is_zip, unpacked

# How to know each kind of folder, and how to read it. The first that fits is taken.
_KINDS: tuple[tuple[Callable[[Path], object], Callable[[Path], AcousticModel]], ...] = (
    (network_files, lambda folder: read_onnx_model(folder, network_files(folder))),
    (is_sphinx_folder, read_folder),
    (is_chain_folder, read_chain_folder),
    (is_gaussian_folder, read_gaussian_folder),
)
_OTHER_MODELS = ("*.safetensors", "*.pt", "*.pth", "*.ckpt", "*.bin", "*.gguf", "*.tflite", "*.h5", "hmmdefs")


def read_model(source: PathLike) -> AcousticModel:
    path = Path(source)
    try:
        if path.is_dir():
            return _load_folder(path)
        if networks := network_files(path):
            return read_onnx_model(path, networks)
        if is_zip(path):
            return _load_zip(path)
        if path.is_file() and path.suffix in (".mdl", ".alimdl") and not archive_kind(path):
            raise GraphcError("this is only part of a Kaldi model; give the model's folder", path)
        if path.is_file():
            return read_model_file(path, [KaldiGaussianModel])
    except OSError as error:
        raise GraphcError(f"cannot read this model: {error.strerror}", path) from error
    refuse_foreign_file(path)
    raise GraphcError(f"no such model; give {DEFAULT_MODEL}, a model file, or {EXPECTED_MODELS}", path)


def _load_folder(folder: Path) -> AcousticModel:
    for fits, read in _KINDS:
        if fits(folder):
            with naming(folder):
                return read(folder)
    for inner in sorted(folder.iterdir()):
        if inner.is_dir() and any(fits(inner) for fits, _ in _KINDS):
            raise GraphcError(f"there is no model here; did you mean the folder {inner.name} inside?", folder)
    for pattern in _OTHER_MODELS:
        for other in sorted(folder.glob(pattern)):
            refuse_foreign_file(other)
    raise GraphcError(f"this is not {EXPECTED_MODELS}: it has no mdef, final.mdl or .onnx file", folder)


def _load_zip(path: Path) -> AcousticModel:
    """Graphs and messages name the zip, since the cache may be emptied."""
    folder = unpacked(path).resolve()
    try:
        model = _load_folder(folder)
    except GraphcError as error:
        where = error.where or Location(folder)
        inside = os.path.relpath(Path(where.path).resolve(), folder)
        raise GraphcError(error.cause, replace(where, path=path / inside)) from None
    return replace(model, name=path.stem, location=str(path.resolve()))
