"""A CMU Sphinx model folder as a Gaussian model."""

from pathlib import Path

import numpy as np

from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from decoder.acoustic.gaussian.model import GaussianModel
from decoder.acoustic.sphinx.binary import read_array, read_gaussians, read_sendump
from decoder.acoustic.sphinx.fillers import read_noises
from decoder.acoustic.sphinx.mdef import Definition, read_definition
from decoder.acoustic.sphinx.mllr import adapted
from decoder.acoustic.sphinx.params import front_end_of
from decoder.acoustic.sphinx.settings import PARTS, Settings, read_settings
from decoder.acoustic.units import Topology
from decoder.support.errors import GraphcError, log
from decoder.support.messages import some

# PocketSphinx's defaults, which models are tuned with.
_VARIANCE_FLOOR = 1e-4
_RELATIVE_VARIANCE_FLOOR = 0.1
_WEIGHT_FLOOR = 1e-7
_TRANSITION_FLOOR = 1e-4

_REQUIRED = ("-mdef", "-mean", "-var", "-tmat")


def is_sphinx_folder(folder: Path) -> bool:
    """It may be incomplete, for then the reader can say what is missing."""
    names = ["feat.params", "feat_params.json", *(name for option in _REQUIRED for name in PARTS[option])]
    return any((folder / name).exists() for name in names)


def read_folder(folder: Path) -> GaussianModel:
    settings, path = read_settings(folder), folder.resolve()
    parts = _find_parts(settings)
    definition = read_definition(parts["-mdef"])
    mixtures = _read_mixtures(folder, parts, definition)
    noises = read_noises(parts["-fdict"], definition) if "-fdict" in parts else {}
    units = definition.units(_read_topologies(parts["-tmat"], definition), noises)
    front_end = front_end_of(settings, mixtures.stream_sizes)
    dictionary = parts["-dict"].absolute() if "-dict" in parts else None  # SoundSwallower's folders have one
    return GaussianModel(path.name, str(path), units, front_end, mixtures, dictionary_path=dictionary)


def _find_parts(settings: Settings) -> dict[str, Path]:
    """The files that are there, by their options."""
    folder, parts = settings.folder, {option: path for option in PARTS if (path := settings.part(option))}
    missing = [PARTS[option][0] for option in _REQUIRED if option not in parts]
    if not parts.keys() & {"-sendump", "-mixw"}:
        missing.append("sendump or mixture_weights")
    if missing:
        raise GraphcError(f"this is not a whole Sphinx model folder: it lacks {', '.join(missing)}", folder)
    if "-senmgau" in parts:
        raise GraphcError("a senmgau map from states to codebooks is not supported", parts["-senmgau"])
    return parts


def _read_mixtures(folder: Path, parts: dict[str, Path], definition: Definition) -> GaussianMixtures:
    means, stream_sizes = read_gaussians(parts["-mean"])
    variances, _ = read_gaussians(parts["-var"])
    if "-mllr" in parts and means.shape == variances.shape:
        means, variances = adapted(means, variances, stream_sizes, parts["-mllr"])
    codebooks, gaussians, _ = means.shape
    pdfs = definition.num_pdfs
    if "-sendump" in parts:
        weights = read_sendump(parts["-sendump"], pdfs, len(stream_sizes), gaussians)
    else:
        counts = read_array(parts["-mixw"])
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
    if (unseen := counts.max(axis=2, keepdims=True) == 0).any():
        lacking = unseen.any(axis=(1, 2))[definition.entry_matrix[: len(definition.phones)]]
        if names := [definition.phones[index] for index in np.flatnonzero(lacking)]:
            log.warning(
                "%s: these phones were never trained, so they will fit badly: %s", path, some(names, 10)
            )
        counts = np.where(unseen, np.eye(states, states + 1) + np.eye(states, states + 1, 1), counts)
    matrices = _normalized(np.where(counts > 0, np.maximum(_normalized(counts), _TRANSITION_FLOOR), 0))
    entry = np.eye(states)[0]
    return tuple(Topology(entry, matrix[:, :-1].copy(), matrix[:, -1].copy()) for matrix in matrices)


def _normalized(counts: np.ndarray) -> np.ndarray:
    """Rows that sum to one, except that a row of zeros stays so."""
    totals = counts.sum(axis=-1, keepdims=True, dtype=np.float64)
    return counts / np.where(totals > 0, totals, 1)


def _floored(variances: np.ndarray) -> np.ndarray:
    """A Gaussian that collapsed in training is a spike at zero deltas, which digital silence hits."""
    ordered = np.sort(variances.reshape(-1, variances.shape[-1]), axis=0)  # `np.median` imports `numpy.ma`
    typical = (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2
    return np.maximum(variances, np.maximum(_RELATIVE_VARIANCE_FLOOR * typical, _VARIANCE_FLOOR))
