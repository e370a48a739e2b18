"""The seam: all that the compiler, the recognisers and the aligner know of an acoustic model.

Scoring has two steps. Samples become *frames*, rows of numbers that only the model understands: features
for Gaussians, or a network's last layer. A *scorer* then turns frames into the log-likelihoods of chosen
pdfs. Frames are small, so a recording can be kept and searched again, with a wider beam or another graph.
"""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from decoder.acoustic.defaults import Defaults
from decoder.acoustic.listener import Analyser, Listener, Loudness
from decoder.acoustic.units import Units
from decoder.acoustic.word_list import WordList
from decoder.audio.clip import Clip
from decoder.audio.reading import audio_blocks
from decoder.graph.columns import take_columns
from decoder.graph.metadata import ModelIdentity
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from decoder.support.rows import joined_rows

UNSAVED = "(not saved)"  # as a model's location

Scorer = Callable[[np.ndarray], np.ndarray]  # frames to [frames, chosen pdfs] float32; threads can share one


@dataclass(frozen=True, eq=False)
class Recording:
    """A whole recording, as a model has heard it."""

    frames: np.ndarray
    duration: float
    quiet: np.ndarray  # for each frame, whether it is known to be too faint for speech
    is_silent: bool = False  # there is no sound in it at all
    # How fast the spectrum changes as each frame begins, on any scale. Empty if it is not known.
    change: np.ndarray = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True, eq=False)
class AcousticModel(ABC):
    """A new kind gives `defaults`, `sample_rate` and `analyser`. The other methods can stay as they are."""

    name: str
    location: str  # what `load_model` takes to load it again: "en-us" or an absolute path
    units: Units = field(repr=False)
    metadata: Mapping[str, Any] = field(default_factory=dict, kw_only=True)  # any JSON, such as notes

    # For the compiler.

    @property
    @abstractmethod
    def defaults(self) -> Defaults:
        """Weights, beams and thresholds that suit its scores. Their `tuning` also gives its frame rate."""

    def dictionary(self) -> WordList | str | None:
        """The pronouncing dictionary that came with it, if any did: as arrays, or as the text of a file."""
        return None

    @property
    def title(self) -> str:
        """For messages."""
        return f"the model {self.name}"

    @property
    def identity(self) -> ModelIdentity | None:
        """What a graph records of it. None if it cannot score audio, so there is nothing to find again."""
        return ModelIdentity(self.name, self.location, self.fingerprint)

    @property
    def has_fixed_pdfs(self) -> bool:
        """If not, each graph numbers the pdfs that it uses from 0."""
        return True

    @property
    def pdf_names(self) -> tuple[str, ...]:
        """For a graph to record, if a user must know which column is which."""
        return ()

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the phones and their pdfs. Adapting a model keeps it, so its graphs still fit."""
        units = self.units
        arrays = (
            units.table,
            units.independent,
            units.hmm_pdfs,
            *(side.classes for side in units.sides or ()),
        )
        outline = [units.context, units.phones, units.silence, int(units.num_pdfs), [a.shape for a in arrays]]
        digest = hashlib.sha256(json.dumps(outline).encode())
        for array in arrays:
            digest.update(np.ascontiguousarray(array, "<i4").data)
        return digest.hexdigest()[:16]

    # For the runtime.

    @property
    @abstractmethod
    def sample_rate(self) -> int:
        """Of the samples that it takes, which are mono float32 on the scale of int16."""

    @property
    def highest_frequency(self) -> float:
        """In Hz: it hears nothing above this. Telephone audio gets a warning if this is well over 4000."""
        return self.sample_rate / 2

    @property
    def frame_rate(self) -> float:
        return self.defaults.tuning.frame_rate

    @property
    def time_offset(self) -> float:
        """The boundary between frames k - 1 and k lies this many seconds after k / `frame_rate`."""
        return 0.0

    @abstractmethod
    def analyser(self) -> Analyser:
        """For one stream. It holds all state, such as running means and look-ahead."""

    def read(self, audio: Clip) -> Iterator[np.ndarray]:
        """Blocks of the samples that it takes."""
        return audio_blocks(audio, self.sample_rate, self.highest_frequency)

    def hear(self, blocks: Iterable[np.ndarray], *, many_voices: bool = False) -> Recording:
        """The frames of a whole recording. With `many_voices`, no one normalization need suit all of it."""
        analyser, loudness = self.for_files().analyser(), Loudness(self.sample_rate, self.frame_rate)

        def pieces() -> Iterator[np.ndarray]:
            for block in blocks:
                yield analyser.feed(block)
                loudness.feed(block)
            yield analyser.flush()

        frames = joined_rows(pieces())
        duration = loudness.num_samples / self.sample_rate
        return Recording(frames, duration, np.zeros(len(frames), bool), loudness.is_silent)

    def listen(self, sample_rate: int | None = None) -> Listener:
        """For audio that is still arriving, at `sample_rate` or else the model's own."""
        return Listener(self.analyser(), self.sample_rate, self.frame_rate, sample_rate)

    def for_files(self) -> "AcousticModel":
        """The same model, for audio that is all there. It may look further ahead than a live stream can."""
        return self

    def for_alignment(self) -> "AcousticModel":
        """The same model, for judging a transcript. It may score more slowly, to do better in heavy noise."""
        return self

    def scorer(self, pdfs: np.ndarray) -> Scorer:
        """As it stands, it suits a model whose frames are already the scores of all pdfs."""
        return column_scorer(pdfs)

    @cached_property
    def garbage_pdfs(self) -> np.ndarray:
        """Few pdfs that between them fit any speech: those of the context-independent phones."""
        pdfs = self.units.hmm_pdfs[self.units.independent]
        return np.unique(pdfs[pdfs >= 0])

    # For files and reports.

    def parameters(self) -> Iterator[bytes | memoryview]:
        """Bytes that change whenever its scores would, so that results made with it can be kept."""
        yield self.location.encode(errors="replace")

    def facts(self) -> dict[str, Any]:
        """What `info` shows of this kind, fit for JSON."""
        return {}

    def save(self, path: PathLike) -> None:
        """Write one file that `load_model` reads."""
        raise GraphcError(f"only Gaussian models can be saved; {self.title} is used as it is", path)


def column_scorer(pdfs: np.ndarray) -> Scorer:
    """For frames that are the scores of all pdfs."""
    return partial(take_columns, pdfs=pdfs)
