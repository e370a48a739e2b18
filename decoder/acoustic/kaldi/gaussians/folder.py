"""A folder with Kaldi's Gaussians: a recipe's `exp/tri3b`, or an MFA model once it is unpacked."""

from pathlib import Path

import numpy as np

from decoder.acoustic.kaldi.gaussians.description import Description, describe_recipe
from decoder.acoustic.kaldi.gaussians.front_end import MOST_CONTEXT, KaldiFrontEnd, delta_transform
from decoder.acoustic.kaldi.gaussians.mfa import ACOUSTIC_FOLDER, META_FILES, describe_mfa
from decoder.acoustic.kaldi.gaussians.model import CHOICE_SCALE, KaldiGaussianModel, read_gaussians
from decoder.acoustic.kaldi.mel import PITCH_FEATURES, pitch_refusal
from decoder.acoustic.kaldi.objects import read_matrix
from decoder.acoustic.kaldi.phones import Inventory
from decoder.acoustic.kaldi.tree import read_tree
from decoder.acoustic.kaldi.units import kaldi_units
from decoder.support.errors import GraphcError


def is_gaussian_folder(folder: Path) -> bool:
    """It may be incomplete, for then the reader can say what is missing."""
    return any((_acoustic_part(folder) / name).exists() for name in ("final.mdl", "final.alimdl", "tree"))


def read_gaussian_folder(whole: Path) -> KaldiGaussianModel:
    """A speaker-adapted model has a `final.alimdl` for the first pass, and `final.mdl` for the second."""
    folder = _acoustic_part(whole)
    transitions, final = read_gaussians(folder / "final.mdl")
    tree, used = read_tree(folder / "tree"), transitions.shapes.keys()
    meta = next((folder / name for name in META_FILES if (folder / name).is_file()), None)
    about = describe_mfa(meta, used) if meta else describe_recipe(folder, used)
    front_end = _front_end(folder, about, final.dimension)
    phones = Inventory.of(about.phones, used, about.silence)
    first = read_gaussians(folder / "final.alimdl")[1] if (folder / "final.alimdl").exists() else None
    return KaldiGaussianModel(
        name=whole.resolve().name,
        location=str(whole.resolve()),
        units=kaldi_units(transitions, phones, tree.pdfs, tree.context, CHOICE_SCALE),
        front_end=front_end,
        mixtures=first or final,
        normalized_mixtures=first and final,
        dictionary_path=about.lexicon,
        metadata=about.metadata,
    )


def _acoustic_part(folder: Path) -> Path:
    """Since MFA 3.4, what was a zip is a folder beside the model's dictionaries."""
    inner = folder / ACOUSTIC_FOLDER
    return inner if any((inner / name).is_file() for name in META_FILES) else folder


def _front_end(folder: Path, about: Description, dimension: int) -> KaldiFrontEnd:
    cepstra, (order, window) = about.mfcc.num_ceps, about.deltas
    if lda := next((folder / name for name in ("lda.mat", "final.mat") if (folder / name).exists()), None):
        matrix, (left, right) = read_matrix(lda), about.splice
        _check_width(matrix.shape[1], cepstra, left + 1 + right, f"{lda.name} takes", (0, 1))
    elif 0 <= order * window <= MOST_CONTEXT and 0 < window <= MOST_CONTEXT:
        _check_width(
            dimension, cepstra, order + 1, "there is no final.mat or lda.mat, and the Gaussians take"
        )
        matrix, left, right = delta_transform(cepstra, order, window), order * window, order * window
    else:
        raise GraphcError(f"deltas of order {order} and window {window} are not supported")
    rows = tuple(map(tuple, np.asarray(matrix, float).tolist()))
    return KaldiFrontEnd(about.mfcc, left, right, rows, "all" if about.subtracts_mean else "none")


def _check_width(width: int, cepstra: int, copies: int, taker: str, offsets: tuple[int, ...] = (0,)) -> None:
    if width - cepstra * copies in offsets:
        return
    if any(width - (cepstra + pitch) * copies in offsets for pitch in PITCH_FEATURES):
        raise pitch_refusal()
    raise GraphcError(
        f"{taker} {width} features, but the model's settings make {copies} times {cepstra} cepstra; "
        "check that its files are complete and belong together"
    )
