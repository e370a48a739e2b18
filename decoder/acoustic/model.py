"""An acoustic model: finding and loading one, and our own file format."""

import hashlib
import importlib.util
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from decoder.acoustic.features import FrontEnd
from decoder.acoustic.mixtures import GaussianMixtures
from decoder.acoustic.sphinx.folder import read_folder
from decoder.archive import read_archive, write_archive
from decoder.errors import GraphcError, naming
from decoder.files import PathLike
from decoder.units import Units

DEFAULT_MODEL = "en-us"
UNSAVED = "(not saved)"  # as a model's location
FORMAT_VERSION = 1
_DEFAULT_MODEL_TUNING = {"transition_scale": 3.0}  # chosen on the training speech of AN4 and LibriSpeech
_NORMALIZED = "normalized."


@dataclass(frozen=True, eq=False)
class AcousticModel:
    name: str
    location: str  # what `load_model` takes to load it again: "en-us" or an absolute path
    front_end: FrontEnd
    units: Units = field(repr=False)
    mixtures: GaussianMixtures = field(repr=False)
    metadata: Mapping[str, Any] = field(default_factory=dict)  # free JSON: decoding defaults, training notes
    # From speaker-adaptive training: the same pdfs, for features from which the speaker has been taken out.
    normalized_mixtures: GaussianMixtures | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self.units.validate()
        for mixtures in filter(None, (self.mixtures, self.normalized_mixtures)):
            if self.units.num_pdfs != mixtures.num_pdfs:
                raise GraphcError(
                    f"the model has {self.units.num_pdfs} pdfs but {mixtures.num_pdfs} mixtures"
                )
            if self.front_end.dimension != mixtures.dimension:
                raise GraphcError(
                    f"the model's front end makes {self.front_end.dimension} features, "
                    f"but its Gaussians have {mixtures.dimension} dimensions"
                )

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the phones and their pdfs. Adapting a model keeps it, so its graphs still fit."""
        units = self.units
        arrays = (units.table, units.independent, units.hmm_pdfs)
        outline = [units.context, units.phones, units.silence, int(units.num_pdfs), [a.shape for a in arrays]]
        digest = hashlib.sha256(json.dumps(outline).encode())
        for array in arrays:
            digest.update(np.ascontiguousarray(array, "<i4").data)
        return digest.hexdigest()[:16]

    def save(self, path: PathLike) -> None:
        """Write one file that `load_model` reads. The same model always gives the same bytes."""
        units, arrays = self.units.to_archive()
        arrays |= self.mixtures.arrays()
        if self.normalized_mixtures:
            arrays |= self.normalized_mixtures.arrays(_NORMALIZED)
        contents = {
            "name": self.name,
            "front_end": asdict(self.front_end),
            "units": units,
            "stream_sizes": self.mixtures.stream_sizes,
            "metadata": dict(self.metadata),
        }
        write_archive(path, "model", FORMAT_VERSION, contents, arrays)


def load_model(source: AcousticModel | PathLike | None = None) -> AcousticModel:
    """The US English model (None or "en-us"), a CMU Sphinx model folder, or a file from `save`.

    A model that is already loaded is returned as it is.
    """
    if isinstance(source, AcousticModel):
        return source
    if source is None or source == DEFAULT_MODEL:
        return _default_model()
    path = Path(source)
    try:
        if path.is_dir():
            return _load_folder(path)
        if path.is_file():
            return _load_file(path)
    except OSError as error:
        raise GraphcError(f"cannot read this model: {error.strerror}", path) from error
    raise GraphcError(f"no such model; give a model file, a Sphinx model folder or {DEFAULT_MODEL}", path)


def default_dictionary_path() -> Path:
    """The CMU pronouncing dictionary that goes with the default model."""
    return _packaged("cmudict-en-us.dict")


@cache
def _default_model() -> AcousticModel:
    parts = read_folder(_packaged(DEFAULT_MODEL))
    return AcousticModel(DEFAULT_MODEL, DEFAULT_MODEL, *parts, metadata={"tuning": _DEFAULT_MODEL_TUNING})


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
        return AcousticModel(folder.resolve().name, str(folder.resolve()), *read_folder(folder))


def _load_file(path: Path) -> AcousticModel:
    with read_archive(path, "model", FORMAT_VERSION) as archive:
        contents, arrays = archive.metadata, archive.arrays
        streams = tuple(contents["stream_sizes"])
        return AcousticModel(
            name=str(contents["name"]),
            location=str(path.resolve()),
            front_end=FrontEnd.from_settings(contents["front_end"]),
            units=Units.from_archive(contents["units"], arrays),
            mixtures=GaussianMixtures.from_arrays(arrays, streams),
            metadata=dict(contents["metadata"]),
            normalized_mixtures=GaussianMixtures.from_arrays(arrays, streams, _NORMALIZED)
            if f"{_NORMALIZED}means" in arrays
            else None,
        )
