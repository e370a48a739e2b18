"""The model in the making, and the file from which an interrupted run takes it up again."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from decoder.support.archive import read_archive, write_archive
from decoder.support.errors import GraphcError

_KIND, _VERSION = "checkpoint", 1
_PLAIN = "plain."

History = tuple[tuple[str, float], ...]  # for each iteration, its stage and the log-likelihood of a frame


@dataclass(frozen=True, eq=False)
class Draft:
    mixtures: GaussianMixtures
    transitions: np.ndarray
    tying: np.ndarray  # the pdf of each untied state
    history: History = ()
    projection: np.ndarray | None = None  # of spliced cepstra, once that has taken the place of deltas
    # Once `mixtures` are for features normalized by speaker:
    transforms: np.ndarray | None = None
    plain_mixtures: GaussianMixtures | None = None
    objectives: tuple[float, ...] = ()  # MMI's, of a frame, as each of its iterations began


@dataclass(frozen=True)
class Checkpoint:
    path: Path | None  # None keeps nothing
    fingerprint: str  # of the data and settings

    def save(self, draft: Draft) -> None:
        if self.path is None:
            return
        arrays = {"transitions": draft.transitions, "tying": draft.tying, **draft.mixtures.arrays()}
        if draft.projection is not None:
            arrays["projection"] = draft.projection
        if draft.transforms is not None and draft.plain_mixtures:
            arrays |= {"transforms": draft.transforms, **draft.plain_mixtures.arrays(_PLAIN)}
        if draft.objectives:
            arrays["objectives"] = np.array(draft.objectives)
        notes = {"history": draft.history, "seal": self._seal(draft.history, arrays)}
        write_archive(self.path, _KIND, _VERSION, notes, arrays)

    def load(self) -> Draft | None:
        if self.path is None or not self.path.exists():
            return None
        with read_archive(self.path, _KIND, _VERSION) as archive:
            if archive.metadata["seal"] != self._seal(archive.metadata["history"], archive.arrays):
                raise GraphcError(
                    "this checkpoint is from a run with other settings or data, or was altered; "
                    "repeat that run to finish it, or delete this file to start afresh"
                )
            arrays = {name: array.copy() for name, array in archive.arrays.items()}
            streams, transforms = (arrays["means"].shape[2],), arrays.get("transforms")
            return Draft(
                GaussianMixtures.from_arrays(arrays, streams),
                arrays["transitions"],
                arrays["tying"],
                tuple((str(stage), float(value)) for stage, value in archive.metadata["history"]),
                arrays.get("projection"),
                transforms,
                None if transforms is None else GaussianMixtures.from_arrays(arrays, streams, _PLAIN),
                tuple(map(float, arrays.get("objectives", ()))),
            )

    def _seal(self, history: History, arrays: Mapping[str, np.ndarray]) -> str:
        """Only this run can have written a file with the right seal, so its arrays need no checking."""
        outline = sorted((name, array.dtype.str, array.shape) for name, array in arrays.items())
        digest = hashlib.sha256(json.dumps([self.fingerprint, history, outline]).encode())
        for name in sorted(arrays):
            digest.update(arrays[name].tobytes())
        return digest.hexdigest()

    def remove(self) -> None:
        if self.path:
            self.path.unlink(missing_ok=True)
