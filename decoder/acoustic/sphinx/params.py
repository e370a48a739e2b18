"""The front end that a Sphinx model was trained with: its settings, and perhaps an LDA transform."""

from collections.abc import Callable
from typing import Any

from decoder.acoustic.gaussian.front_end import FrontEnd
from decoder.acoustic.sphinx.binary import read_array
from decoder.acoustic.sphinx.settings import PARTS, Settings
from decoder.support.errors import GraphcError, log
from decoder.support.text import parse_number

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
    *("-agcthresh", "-ceplen", "-cmninit", "-dither", "-input_endian", "-ldadim", "-model"),
    *("-remove_silence", "-seed", "-svspec", "-verbose", "-warp_type"),
}


def front_end_of(settings: Settings, stream_sizes: tuple[int, ...]) -> FrontEnd:
    """The front end for Gaussians whose streams have these sizes."""
    if not settings.path:
        _assume_defaults(settings, stream_sizes)
    fields = {field: parse(default) for field, parse, default in _OPTIONS.values()}
    for option, (written, where) in settings.options.items():
        value = written.lower()
        if option in _OPTIONS:
            field, parse, _ = _OPTIONS[option]
            try:
                fields[field] = parse(value)
            except (KeyError, ValueError, OverflowError):
                raise GraphcError(f"`{option} {value}` is not supported", where) from None
        elif option in _MUST_BE_OFF:
            if value not in ("none", "no", "false", "0", ""):
                raise GraphcError(f"`{option} {value}` is not supported", where)
        elif option == "-svspec" and value != _consecutive_streams(stream_sizes):
            expected = _consecutive_streams(stream_sizes)
            raise GraphcError(f"`-svspec {value}` is not supported: only {expected} fits this model", where)
        elif option not in _HARMLESS and option not in PARTS:
            log.warning("%s: ignoring the option %s", where, option)
    transform = _transform(settings, sum(stream_sizes))
    try:
        return FrontEnd(**fields, transform=transform)
    except GraphcError as error:
        raise GraphcError(error.cause, settings.path or settings.folder) from None


def _assume_defaults(settings: Settings, stream_sizes: tuple[int, ...]) -> None:
    if len(stream_sizes) > 1:
        raise GraphcError(
            f"this Sphinx model folder lacks feat.params, and its {len(stream_sizes)} feature streams show "
            "that it was not trained with the default settings; copy the model again",
            settings.folder,
        )
    log.warning("%s: there is no feat.params, so PocketSphinx's default settings are used", settings.folder)


def _transform(settings: Settings, dimension: int) -> tuple[tuple[float, ...], ...]:
    """Its rows come in order of importance, and the Gaussians were trained on the first `dimension`."""
    if not (path := settings.part("-lda")):
        return ()
    rows = read_array(path)[0]
    if kept := settings.options.get("-ldadim"):
        count = parse_number(kept.value)
        if count is None or (count > 0 and min(count, len(rows)) != dimension):
            cause = f"`-ldadim {kept.value}` does not fit Gaussians of {dimension} dimensions"
            raise GraphcError(cause, kept.where)
    return tuple(map(tuple, rows[:dimension].tolist()))


def _consecutive_streams(sizes: tuple[int, ...]) -> str:
    return "/".join(f"{sum(sizes[:i])}-{sum(sizes[: i + 1]) - 1}" for i in range(len(sizes)))
