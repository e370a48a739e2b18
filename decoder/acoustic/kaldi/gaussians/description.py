"""What a model's small files say of it. MFA keeps this in one file, and Kaldi's recipes in several."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from decoder.acoustic.kaldi.mel import MelOptions
from decoder.acoustic.kaldi.phones import read_optional_silence, read_symbols
from decoder.acoustic.kaldi.settings import Settings, read_settings
from decoder.support.errors import GraphcError, log

# Within a model's folder or, if that lies in exp/, elsewhere in its recipe.
_PHONES = ("phones.txt", "graph*/phones.txt", "lang/phones.txt", "../../data/lang/phones.txt")
_MFCC = ("mfcc.conf", "conf/mfcc.conf", "../../conf/mfcc.conf")
_SPLICE = ("splice_opts", "conf/splice.conf")
_LEXICON = ("lexicon.txt", "lexiconp.txt", "../../data/local/dict/lexicon.txt")


@dataclass(frozen=True)
class Description:
    phones: Mapping[int, str]
    mfcc: MelOptions
    splice: tuple[int, int]  # frames to the left and right, if there is an LDA matrix
    deltas: tuple[int, int] = (2, 2)  # their order and window, if there is none
    subtracts_mean: bool = True
    silence: int | None = None
    lexicon: Path | None = None
    metadata: Mapping[str, Any] = field(default_factory=dict)


def describe_recipe(folder: Path, used: Collection[int]) -> Description:
    """A folder such as `exp/tri3b`."""
    if not (phones := _find(folder, _PHONES)):
        raise GraphcError(
            f"the model's {len(used)} phones have no names; copy data/lang/phones.txt into this folder",
            folder,
        )
    cmvn, deltas = (read_settings(folder / name, optional=True) for name in ("cmvn_opts", "delta_opts"))
    cmvn.refuse_others(["norm-means", "norm-vars"])
    deltas.refuse_others(["delta-order", "delta-window"])
    if cmvn.get("norm-vars", False):
        raise GraphcError("models that normalize variances (--norm-vars=true) are not supported", cmvn.path)
    splice = read_settings(found) if (found := _find(folder, _SPLICE)) else Settings()
    splice.refuse_others(["left-context", "right-context"])
    return Description(
        phones=read_symbols(phones),
        mfcc=MelOptions.from_settings(_mfcc_settings(folder), "mfcc"),
        splice=(splice.get("left-context", 4), splice.get("right-context", 4)),
        deltas=(deltas.get("delta-order", 2), deltas.get("delta-window", 2)),
        subtracts_mean=cmvn.get("norm-means", True),
        silence=read_optional_silence(phones.with_name("phones") / "optional_silence.int"),
        lexicon=_find(folder, _LEXICON),
    )


def _mfcc_settings(folder: Path) -> Settings:
    if found := _find(folder, _MFCC):
        return read_settings(found)
    if other := _find(folder, [place.replace("mfcc", kind) for place in _MFCC for kind in ("plp", "fbank")]):
        raise GraphcError(f"Gaussian models on {other.stem} features are not supported, only on MFCCs", other)
    log.warning(
        "%s has no mfcc.conf, so Kaldi's usual features at 16 kHz are assumed; "
        "if the model was trained on others, copy conf/mfcc.conf into this folder",
        folder,
    )
    return Settings({"use-energy": "false"})


def _find(folder: Path, patterns: Collection[str]) -> Path | None:
    folder = folder.resolve()
    patterns = [
        each for each in patterns if not each.startswith("..") or folder.parent.name.startswith("exp")
    ]
    found = (path for pattern in patterns for path in sorted(folder.glob(pattern)))
    return next((path.resolve() for path in found if path.is_file()), None)
