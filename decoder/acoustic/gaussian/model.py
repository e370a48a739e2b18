"""A Gaussian model behind the acoustic protocol, and our own file format for it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from decoder.acoustic.defaults import Defaults
from decoder.acoustic.gaussian.discrete import scorer_of
from decoder.acoustic.gaussian.front_end import FrontEnd
from decoder.acoustic.gaussian.listener import CepstralListener
from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from decoder.acoustic.gaussian.normalization import CepstralFrontEnd
from decoder.acoustic.gaussian.scorer import USUAL_BEAM
from decoder.acoustic.listener import Analyser, Listener
from decoder.acoustic.model import AcousticModel, Recording, Scorer
from decoder.acoustic.units import Units
from decoder.support.archive import read_archive, write_archive
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from decoder.support.text import read_text

FORMAT_VERSION = 2  # adds `origin` and discrete mixtures. Files that need neither are still of version 1.
_NORMALIZED = "normalized."


@dataclass(frozen=True, eq=False)
class GaussianModel(AcousticModel):
    """A subclass for another toolkit's models sets the class variables."""

    origin: ClassVar[str | None] = None
    front_end_type: ClassVar[type[CepstralFrontEnd]] = FrontEnd
    usual: ClassVar[Defaults] = Defaults()

    front_end: CepstralFrontEnd
    mixtures: GaussianMixtures = field(repr=False)
    # From speaker-adaptive training: the same pdfs, for features from which the speaker has been taken out.
    normalized_mixtures: GaussianMixtures | None = field(default=None, repr=False)
    dictionary_path: Path | None = None
    gaussian_beam: float | None = None  # that of `MixtureScorer`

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
    def defaults(self) -> Defaults:
        return self._tuned_defaults()

    def _tuned_defaults(self) -> Defaults:
        """A model overrides the usual weights under "tuning" in its metadata."""
        rate, shift = self.front_end.sample_rate, self.front_end.frame_shift
        frame_rate = rate / shift if rate % shift else rate // shift
        try:
            chosen = {**self.metadata.get("tuning", {}), "frame_rate": frame_rate}
            return replace(self.usual, tuning=self.usual.tuning.overridden(chosen))
        except (GraphcError, TypeError) as error:
            raise GraphcError(f"the decoding defaults of {self.title} are damaged: {error}") from None

    def dictionary(self) -> str | None:
        return read_text(self.dictionary_path) if self.dictionary_path else None

    @property
    def sample_rate(self) -> int:
        return self.front_end.sample_rate

    @property
    def highest_frequency(self) -> float:
        return self.front_end.highest_frequency

    @property
    def time_offset(self) -> float:
        return self.front_end.time_offset

    def analyser(self) -> Analyser:
        """It gives cepstra. Their mean depends on more than has been heard, so `hear` and `listen` go on."""
        return self.front_end.stream()

    def hear(self, blocks: Iterable[np.ndarray], *, many_voices: bool = False) -> Recording:
        heard, front_end = self.hear_cepstra(blocks), self.front_end
        means = front_end.local_means(heard.frames) if many_voices else front_end.mean(heard.frames)
        return replace(heard, frames=front_end.add_deltas(heard.frames - means))

    def hear_cepstra(self, blocks: Iterable[np.ndarray]) -> Recording:
        """The first half of `hear`: its frames still have their mean, and no deltas."""
        front_end, stream, pieces, num_samples = self.front_end, self.analyser(), [], 0
        for block in blocks:
            pieces.append(stream.feed(block))
            num_samples += len(block)
        cepstra = np.concatenate([*pieces, stream.flush()])
        return Recording(
            frames=cepstra,
            duration=num_samples / self.sample_rate,
            quiet=~front_end.speech_frames(cepstra),
            is_silent=not front_end.audible_frames(cepstra).any(),
            change=front_end.spectral_change(cepstra),
        )

    def listen(self, sample_rate: int | None = None) -> Listener:
        return CepstralListener(self.front_end, self.frame_rate, sample_rate)

    def for_alignment(self) -> "GaussianModel":
        """Noise makes many Gaussians about equally likely, and then the best few are not enough."""
        return self if self.gaussian_beam else replace(self, gaussian_beam=USUAL_BEAM)

    def scorer(self, pdfs: np.ndarray) -> Scorer:
        return scorer_of(self.mixtures, pdfs, self.gaussian_beam)

    @cached_property
    def normalized(self) -> "GaussianModel":
        """The model for a second pass, on features from which the speaker has been taken out."""
        if not self.normalized_mixtures:
            return self
        return replace(self, mixtures=self.normalized_mixtures, normalized_mixtures=None)

    def parameters(self) -> Iterator[bytes | memoryview]:
        yield repr(self.front_end).encode()
        for mixtures in filter(None, (self.mixtures, self.normalized_mixtures)):
            for array in mixtures.arrays().values():
                yield np.ascontiguousarray(array).data

    def facts(self) -> dict[str, Any]:
        mixtures, front_end = self.mixtures, self.front_end.settings()
        codebooks, gaussians, dimension = mixtures.means.shape
        front_end["transform"] = list(np.shape(front_end["transform"])) if front_end["transform"] else None
        sizes = {
            "total": int(mixtures.weighed.sum()),
            "codebooks": codebooks,
            "per_codebook": gaussians,
            "streams": list(mixtures.stream_sizes),
            "dimension": dimension,
            "discrete": mixtures.discrete,
        }
        return {"gaussians": sizes, "speaker_adapted": bool(self.normalized_mixtures), "front_end": front_end}

    def save(self, path: PathLike) -> None:
        """Write one file that `load_model` reads. The same model always gives the same bytes."""
        units, arrays = self.units.to_archive()
        arrays |= self.mixtures.arrays()
        if self.normalized_mixtures:
            arrays |= self.normalized_mixtures.arrays(_NORMALIZED)
        contents = {
            "name": self.name,
            "front_end": self.front_end.settings(),
            "units": units,
            "stream_sizes": self.mixtures.stream_sizes,
            "metadata": dict(self.metadata),
        }
        if self.origin:
            contents["origin"] = self.origin
        version = FORMAT_VERSION if self.origin or self.mixtures.discrete else 1
        write_archive(path, "model", version, contents, arrays)


def gaussians_of(model: AcousticModel, work: str) -> GaussianModel:
    """For `work` that only Gaussians allow, such as "adaptation"."""
    if not isinstance(model, GaussianModel):
        raise GraphcError(f"{work} needs a Gaussian model, and {model.title} is of another kind")
    return model


def read_model_file(path: Path, subclasses: Sequence[type[GaussianModel]] = ()) -> GaussianModel:
    with read_archive(path, "model", FORMAT_VERSION) as archive:
        contents, arrays = archive.metadata, archive.arrays
        streams = tuple(contents["stream_sizes"])
        kinds = {each.origin: each for each in subclasses}
        kind = kinds[contents["origin"]] if "origin" in contents else GaussianModel
        return kind(
            name=str(contents["name"]),
            location=str(path.resolve()),
            front_end=kind.front_end_type.from_settings(contents["front_end"]),
            units=Units.from_archive(contents["units"], arrays),
            mixtures=GaussianMixtures.from_arrays(arrays, streams),
            metadata=dict(contents["metadata"]),
            normalized_mixtures=GaussianMixtures.from_arrays(arrays, streams, _NORMALIZED)
            if f"{_NORMALIZED}means" in arrays
            else None,
        )
