"""The front end that a Sphinx model was trained with: `feat.params` and `feature_transform`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from decoder.acoustic.gaussian.front_end import FrontEnd
from decoder.acoustic.sphinx.binary import read_array
from decoder.support.errors import GraphcError, Location, log
from decoder.support.text import parse_number, read_text

_BOOLEANS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
_DCTS = {"dct": "orthonormal", "htk": "htk", "legacy": "legacy"}
_MEANS = {"batch": "all", "current": "all", "live": "all", "prior": "all", "none": "none"}
_LAYOUTS = {"1s_c_d_dd": "1s_c_d_dd", "s2_4x": "s2_4x"}


def _number(text: str) -> float:
    if (number := parse_number(text)) is None:
        raise ValueError
    return number


def _integer(text: str) -> int:
    return int(_number(text))  # "16000.0" is common


# Each option's field in `FrontEnd`, how to read it, and the value Sphinx assumes without it.
_OPTIONS: dict[str, tuple[str, Callable[[str], Any], str]] = {
    "-samprate": ("sample_rate", _integer, "16000"),
    "-frate": ("frame_rate", _integer, "100"),
    "-wlen": ("window_seconds", _number, "0.025625"),
    "-nfft": ("fft_size", _integer, "0"),
    "-alpha": ("pre_emphasis", _number, "0.97"),
    "-remove_dc": ("remove_dc", _BOOLEANS.__getitem__, "no"),
    "-nfilt": ("filters", _integer, "40"),
    "-lowerf": ("lowest_frequency", _number, "133.33334"),
    "-upperf": ("highest_frequency", _number, "6855.4976"),
    "-round_filters": ("round_filters", _BOOLEANS.__getitem__, "yes"),
    "-unit_area": ("unit_area", _BOOLEANS.__getitem__, "yes"),
    "-remove_noise": ("remove_noise", _BOOLEANS.__getitem__, "no"),
    "-ncep": ("num_cepstra", _integer, "13"),
    "-transform": ("dct", _DCTS.__getitem__, "legacy"),
    "-lifter": ("lifter", _integer, "0"),
    "-cmn": ("mean_over", _MEANS.__getitem__, "live"),
    "-feat": ("layout", _LAYOUTS.__getitem__, "1s_c_d_dd"),
}
_MUST_BE_OFF = {"-agc", "-varnorm", "-doublebw", "-logspec", "-smoothspec", "-warp_params"}
_HARMLESS = {
    *("-agcthresh", "-ceplen", "-cmninit", "-dither", "-input_endian", "-lda", "-ldadim", "-model"),
    *("-remove_silence", "-seed", "-svspec", "-verbose", "-warp_type"),
}


def read_front_end(folder: Path, stream_sizes: tuple[int, ...]) -> FrontEnd:
    """The front end for Gaussians whose streams have these sizes."""
    path = folder / "feat.params"
    settings = {field: parse(default) for field, parse, default in _OPTIONS.values()}
    for option, value, where in _read_options(path):
        if option in _OPTIONS:
            field, parse, _ = _OPTIONS[option]
            try:
                settings[field] = parse(value)
            except (KeyError, ValueError, OverflowError):
                raise GraphcError(f"`{option} {value}` is not supported", where) from None
        elif option in _MUST_BE_OFF:
            if value not in ("none", "no", "false", "0"):
                raise GraphcError(f"`{option} {value}` is not supported", where)
        elif option == "-svspec" and value != _consecutive_streams(stream_sizes):
            expected = _consecutive_streams(stream_sizes)
            raise GraphcError(f"`-svspec {value}` is not supported: only {expected} fits this model", where)
        elif option not in _HARMLESS:
            log.warning("%s: ignoring the option %s", where, option)
    if (transform := folder / "feature_transform").exists():
        rows = read_array(transform)[0, : sum(stream_sizes)]
        settings["transform"] = tuple(map(tuple, rows.tolist()))
    try:
        return FrontEnd(**settings)
    except GraphcError as error:
        raise GraphcError(error.cause, path) from None


def _read_options(path: Path) -> list[tuple[str, str, Location]]:
    options = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        fields, where = line.partition("#")[0].lower().split(), Location(path, number, text=line)
        if len(fields) % 2 or not all(option.startswith("-") for option in fields[::2]):
            raise GraphcError("expected an option and its value, such as `-nfilt 25`", where)
        options += [(option, value, where) for option, value in zip(fields[::2], fields[1::2], strict=True)]
    return options


def _consecutive_streams(sizes: tuple[int, ...]) -> str:
    return "/".join(f"{sum(sizes[:i])}-{sum(sizes[: i + 1]) - 1}" for i in range(len(sizes)))
