"""A CMU Sphinx model folder as a Gaussian model."""

from pathlib import Path

import numpy as np

from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from decoder.acoustic.gaussian.model import GaussianModel
from decoder.acoustic.sphinx.binary import read_array, read_gaussians, read_sendump
from decoder.acoustic.sphinx.mdef import SILENCE, Definition, read_definition
from decoder.acoustic.sphinx.params import read_front_end
from decoder.acoustic.units import Topology
from decoder.support.errors import GraphcError, Location
from decoder.support.text import read_text

# PocketSphinx's defaults, which models are tuned with.
_VARIANCE_FLOOR = 1e-4
_RELATIVE_VARIANCE_FLOOR = 0.1
_WEIGHT_FLOOR = 1e-7
_TRANSITION_FLOOR = 1e-4

_REQUIRED = ("mdef", "means", "variances", "transition_matrices", "feat.params")


def read_folder(folder: Path) -> GaussianModel:
    _check_contents(folder)
    definition = read_definition(folder / "mdef")
    mixtures = _read_mixtures(folder, definition)
    topologies = _read_topologies(folder / "transition_matrices", definition)
    units = definition.units(topologies, _read_noises(folder / "noisedict", definition.phones))
    front_end, path = read_front_end(folder, mixtures.stream_sizes), folder.resolve()
    return GaussianModel(path.name, str(path), units, front_end, mixtures)


def _check_contents(folder: Path) -> None:
    missing = [name for name in _REQUIRED if not (folder / name).is_file()]
    if not any((folder / name).is_file() for name in ("sendump", "mixture_weights")):
        missing.append("sendump or mixture_weights")
    if missing:
        inner = next(folder.glob("*/mdef"), None)
        hint = f"; did you mean {inner.parent}?" if inner else ""
        raise GraphcError(
            f"this is not a whole Sphinx model folder: it lacks {', '.join(missing)}{hint}", folder
        )
    if (folder / "senmgau").exists():
        raise GraphcError("a senmgau map from states to codebooks is not supported", folder / "senmgau")


def _read_mixtures(folder: Path, definition: Definition) -> GaussianMixtures:
    means, stream_sizes = read_gaussians(folder / "means")
    variances, _ = read_gaussians(folder / "variances")
    codebooks, gaussians, _ = means.shape
    pdfs = definition.num_pdfs
    if (folder / "sendump").is_file():
        weights = read_sendump(folder / "sendump", pdfs, len(stream_sizes), gaussians)
    else:
        counts = read_array(folder / "mixture_weights")
        weights = _normalized(np.maximum(_normalized(counts), _WEIGHT_FLOOR)).astype(np.float32)
    if len(weights) != pdfs:
        raise GraphcError(f"mdef has {pdfs} tied states, but there are weights for {len(weights)}", folder)

    if codebooks == 1:
        pdf_codebook = np.zeros(pdfs, np.int32)
    elif codebooks == pdfs:
        pdf_codebook = np.arange(pdfs, dtype=np.int32)
    elif codebooks == len(definition.phones):
        pdf_codebook = definition.pdf_phones()
    else:
        raise GraphcError(
            f"{codebooks} codebooks are neither one in all, one a phone nor one a state", folder
        )
    return GaussianMixtures(means, _floored(variances), weights, pdf_codebook, stream_sizes)


def _read_topologies(path: Path, definition: Definition) -> tuple[Topology, ...]:
    counts, states = read_array(path), definition.sequences.shape[1]
    if counts.shape[1:] != (states, states + 1):
        raise GraphcError(f"these matrices are not for the {states} states that mdef gives a phone", path)
    if not 0 <= definition.entry_matrix.min() <= definition.entry_matrix.max() < len(counts):
        raise GraphcError(f"mdef uses a transition matrix beyond the {len(counts)} here", path)
    matrices = _normalized(np.where(counts > 0, np.maximum(_normalized(counts), _TRANSITION_FLOOR), 0))
    entry = np.eye(states)[0]
    return tuple(Topology(entry, matrix[:, :-1].copy(), matrix[:, -1].copy()) for matrix in matrices)


def _read_noises(path: Path, phones: tuple[str, ...]) -> dict[str, str]:
    noises = {}
    for number, line in enumerate(read_text(path).split("\n") if path.exists() else [], 1):
        fields = line.split()
        if not fields or line.startswith(("#", ";;")):
            continue
        if len(fields) != 2 or fields[1] not in phones:
            raise GraphcError("expected a word and one phone of the model", Location(path, number, text=line))
        if fields[1] != SILENCE:
            noises[fields[0]] = fields[1]
    return noises


def _normalized(counts: np.ndarray) -> np.ndarray:
    """Rows that sum to one, except that a row of zeros stays so."""
    totals = counts.sum(axis=-1, keepdims=True, dtype=np.float64)
    return counts / np.where(totals > 0, totals, 1)


def _floored(variances: np.ndarray) -> np.ndarray:
    """A Gaussian that collapsed in training is a spike at zero deltas, which digital silence hits."""
    typical = np.median(variances.reshape(-1, variances.shape[-1]), axis=0)
    return np.maximum(variances, np.maximum(_RELATIVE_VARIANCE_FLOOR * typical, _VARIANCE_FLOOR))
