"""Scores that users bring, as one more kind of model: it has units, and its frames are `.npy` matrices."""

from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np

from decoder.acoustic.defaults import BEST_COLUMN, Defaults
from decoder.acoustic.model import AcousticModel, Recording
from decoder.graph.columns import checked_matrix
from decoder.graph.records import LARGEST_COST
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike

SCORE_SUFFIX = ".npy"
_CHECKED_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class MatrixModel(AcousticModel):
    """For the scores of a phone set's HMM states. `name` is what messages call it."""

    @property
    def defaults(self) -> Defaults:
        return Defaults(calibration=BEST_COLUMN)

    @property
    def title(self) -> str:
        return self.name

    @property
    def identity(self) -> None:
        return None

    @property
    def has_fixed_pdfs(self) -> bool:
        """Of all the untied units in context only a few occur, so scores are asked for those alone."""
        return self.units.context not in ("diphone", "triphone")

    @property
    def pdf_names(self) -> tuple[str, ...]:
        owners = zip(self.units.phones, (self.units.hmm_pdfs >= 0).sum(axis=1).tolist(), strict=True)
        return tuple(f"{phone}.{state + 1}" for phone, length in owners for state in range(length))

    @property
    def sample_rate(self) -> NoReturn:
        self.analyser()

    def analyser(self) -> NoReturn:
        raise GraphcError(
            "with --tokens or --phones there is no acoustic model; give scores, not audio: a .npy matrix"
        )


def is_score_file(path: PathLike) -> bool:
    return Path(path).suffix.lower() == SCORE_SUFFIX


def read_scores(path: PathLike) -> np.ndarray:
    """[frames, pdfs], mapped rather than read. A leading batch axis of one is dropped."""
    try:
        scores = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise GraphcError(f"cannot read this file: {error.strerror}", path) from None
    except Exception as error:  # the header is parsed as Python, which can fail in many ways
        raise GraphcError(
            f"this is no whole .npy matrix of numbers ({error}); save it with numpy.save", path
        ) from None
    return scores[0] if scores.ndim == 3 and len(scores) == 1 else scores


def as_recording(scores: np.ndarray, num_pdfs: int, frame_rate: float) -> Recording:
    """With all of its values checked now."""
    scores = checked_matrix(scores, num_pdfs)
    for start in range(0, len(scores), _CHECKED_AT_ONCE):
        best = scores[start : start + _CHECKED_AT_ONCE].max(axis=1).astype(float)
        if not (usable := np.abs(best) < LARGEST_COST).all():
            frame = start + int(usable.argmin())
            raise GraphcError(
                f"the scores hold NaN or infinity, first in frame {frame}; give log-likelihoods"
            )
    return Recording(scores, len(scores) / frame_rate, np.zeros(len(scores), bool))
