"""The `meta.json` of a Montreal Forced Aligner model, or the `meta.yaml` of an older one."""

import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from decoder.acoustic.kaldi.gaussians.description import Description
from decoder.acoustic.kaldi.mel import MelOptions
from decoder.acoustic.kaldi.phones import SUFFIXES, read_symbols
from decoder.acoustic.kaldi.settings import Settings
from decoder.support.errors import GraphcError
from decoder.support.text import read_text

META_FILES = ("meta.json", "meta.yaml")
ACOUSTIC_FOLDER, _DICTIONARY_FOLDER = "acoustic", "dictionary"

_LARGEST_META = 1 << 20  # characters
_MFCC = {  # MFA's name, then Kaldi's, and what MFA takes if there is no value
    "sample_frequency": ("sample-frequency", "16000"),
    "frame_shift": ("frame-shift", "10"),
    "frame_length": ("frame-length", "25"),
    "snip_edges": ("snip-edges", "true"),
    "dither": ("dither", "1"),
    "preemphasis_coefficient": ("preemphasis-coefficient", "0.97"),
    "num_mel_bins": ("num-mel-bins", "23"),
    "low_frequency": ("low-freq", "20"),
    "high_frequency": ("high-freq", "7800"),
    "num_coefficients": ("num-ceps", "13"),
    "use_energy": ("use-energy", "false"),
    "energy_floor": ("energy-floor", "0"),
    "raw_energy": ("raw-energy", "true"),
    "cepstral_lifter": ("cepstral-lifter", "22"),
}


def describe_mfa(path: Path, used: Collection[int]) -> Description:
    """Whether there are deltas, LDA or pitch is told by the matrices: released models misstate it."""
    meta = _read_meta(path)
    about, features = _plain_values(meta, path), _plain_values(meta.get("features"), path)
    if (kind := features.get("type", features.get("feature_type", "mfcc"))) != "mfcc":
        raise GraphcError(f"Gaussian models on {kind[:40]} features are not supported, only on MFCCs", path)
    options = {kaldi: features.get(name, usual) for name, (kaldi, usual) in _MFCC.items()}
    if about.get("version", "").startswith(("0.", "1.0")) and "high_frequency" not in features:
        options["high-freq"] = "0"  # the first releases set no limit

    silence, table = about.get("optional_silence_phone", "sil"), path.with_name("phones.txt")
    pauses = {silence, about.get("oov_phone", "spn")}
    phones = read_symbols(table) if table.is_file() else _numbered(meta.get("phones"), pauses, used, path)
    if "optional_silence_phone" not in about and "sp" in phones.values():
        silence = "sp"  # the first releases put this between words, and their "sil" may be untrained
    probability = about.get("silence_probability", 0.5)
    return Description(
        phones=phones,
        mfcc=MelOptions.from_settings(Settings(options, path), "mfcc"),
        splice=(features.get("splice_left_context", 3), features.get("splice_right_context", 3)),
        subtracts_mean=features.get("uses_cmvn", True),
        silence=next((number for number, name in phones.items() if name == silence), None),
        lexicon=_default_dictionary(path, _plain_values(meta.get("dictionaries"), path)),
        metadata={
            "mfa": {name: about.get(name, "") for name in ("version", "train_date") if name in about},
            "tuning": {"silence_probability": min(max(probability, 0.01), 0.99)},
        },
    )


def _default_dictionary(path: Path, dictionaries: Settings) -> Path | None:
    """A model may come with one for each dialect."""
    if (folder := path.parent.absolute()).name != ACOUSTIC_FOLDER:
        return None
    found = {each.stem: each for each in folder.with_name(_DICTIONARY_FOLDER).glob("[!.]*.dict")}
    return found.popitem()[1] if len(found) == 1 else found.get(dictionaries.get("default", ""))


def _numbered(listed: Any, pauses: set[str], used: Collection[int], path: Path) -> dict[int, str]:
    """Older models have no `phones.txt`. MFA numbered the pauses and then the phones, in sorted order.

    The count tells whether each phone has four positions, and whether there is the old short pause.
    """
    if not isinstance(listed, list | dict) or not listed or not all(isinstance(p, str) and p for p in listed):
        raise GraphcError("the model does not name its phones, here or in a phones.txt", path)
    for quiet in (pauses, pauses | {"sp"}):
        speech = sorted(set(listed) - quiet)
        positional = [name + suffix for name in sorted(quiet) for suffix in ("", *SUFFIXES)]
        positional += [name + suffix for name in speech for suffix in SUFFIXES]
        for names in (positional, [*sorted(quiet), *speech]):
            if len(names) == len(used) == max(used):
                return dict(enumerate(names, 1))
    raise GraphcError(f"the {len(listed)} phones listed here do not fit the {len(used)} of final.mdl", path)


def _read_meta(path: Path) -> Mapping[str, Any]:
    if len(text := read_text(path)) > _LARGEST_META:
        raise GraphcError("this is far too large to describe a model", path)
    try:
        meta = json.loads(text) if path.suffix == ".json" else _parse_yaml(text)
    except (ValueError, RecursionError) as error:
        raise GraphcError(f"this file is damaged: {' '.join(str(error).split())[:200]}", path) from None
    if not isinstance(meta, dict):
        raise GraphcError("this file does not describe an MFA model", path)
    return meta


def _parse_yaml(text: str) -> Any:
    """The base loader makes only strings, lists and dictionaries: no tag runs, and `no` stays a phone."""
    import yaml

    try:
        return yaml.load(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise ValueError(error) from None


def _plain_values(section: Any, path: Path) -> Settings:
    """The oldest models have just "mfcc+deltas" for their features."""
    values = section.items() if isinstance(section, dict) else ()
    plain = {name: str(value) for name, value in values if isinstance(value, str | int | float)}
    return Settings({name: text for name, text in plain.items() if text not in ("null", "~", "")}, path)
