"""A picture of an alignment: the spectrogram, with the words and phones beneath it."""

import importlib.util
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from decoder.acoustic.scoring import saved_scores
from decoder.audio.clip import Clip, as_clip
from decoder.audio.reading import audio_blocks
from decoder.support.errors import GraphcError, log
from decoder.support.files import PathLike, atomic_write
from decoder.support.relay import held_warnings
from graphc.alignment.result import Alignment
from graphc.alignment.textgrid import interval_tiers
from graphc.corpus.formats.lines import Interval

Seconds = tuple[float, float]  # from and to

_SUFFIXES = (".png", ".svg", ".pdf")
_LONGEST_SECONDS, _ROW_SECONDS = 60, 6
_WIDTH_INCHES, _ROW_INCHES = 15, 3.2
_RATE, _WINDOW, _SHIFT, _FFT_POINTS = 16_000, 96, 32, 256  # a 6 ms window shows formants, not harmonics
_DECIBELS = 55
_FLAG_COLOUR = "#c0392b"


def check_picture(path: PathLike, span: Seconds | None = None) -> None:
    """Raise now what `plot_alignment` would raise only after a long alignment."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise GraphcError(f"a plot's name must end in {', '.join(_SUFFIXES)}", path)
    if span and not 0 <= span[0] < span[1] <= span[0] + _LONGEST_SECONDS:
        raise GraphcError(
            f"a plot spans up to {_LONGEST_SECONDS} s of a recording, not {span[0]:g} to {span[1]:g} s"
        )
    if importlib.util.find_spec("matplotlib") is None:
        raise GraphcError("--plot needs matplotlib; run `pip install 'graphc[plot]'`")


def plot_alignment(
    alignment: Alignment, audio: Clip | PathLike, path: PathLike, span: Seconds | None = None
) -> None:
    """Draw `span`, or the first minute, in rows. A score matrix is drawn in place of a spectrogram."""
    check_picture(path, span)
    clip = as_clip(audio)
    from matplotlib.figure import Figure

    if span is None and alignment.end > _LONGEST_SECONDS:
        log.info("%s shows the first %d s; choose others with --plot-span", path, _LONGEST_SECONDS)
    start, end = span or (0, _LONGEST_SECONDS)
    if start >= (end := min(end, alignment.end)):
        raise GraphcError(
            f"the plot would begin at {start:g} s, but the recording ends at {end:g} s", clip.name
        )
    with held_warnings():  # aligning has given them
        scores = saved_scores(clip)
        image = _spectrogram(clip, start, end) if scores is None else _scores(scores, alignment, start, end)
    edges = np.linspace(start, end, math.ceil((end - start) / _ROW_SECONDS) + 1)
    figure = Figure(figsize=(_WIDTH_INCHES, _ROW_INCHES * (len(edges) - 1)), layout="constrained")
    rows = figure.subfigures(len(edges) - 1, squeeze=False)[:, 0]
    tiers = interval_tiers(alignment)
    for row, left, right in zip(rows, edges, edges[1:], strict=False):
        picture, words, phones = row.subplots(3, sharex=True, height_ratios=(6, 1, 1))
        picture.imshow(**image, origin="lower", aspect="auto", cmap="Greys", interpolation="antialiased")
        picture.set(xlim=(left, right), ylabel="column" if scores is not None else "kHz")
        _draw_tier(words, "words", tiers["words"], size=11, colour="#dbe9f6")
        _draw_tier(phones, "phones", tiers["phones"], size=7, colour="#fdf0d5")
        _draw_marks(picture, alignment)
        for axes in (picture, words):
            axes.tick_params(bottom=False)
    phones.set_xlabel("seconds")
    with atomic_write(path) as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it is drawn as a box, which says as much
        figure.savefig(stream, format=Path(path).suffix[1:].lower(), dpi=110)


def _spectrogram(audio: Clip, start: float, end: float) -> dict[str, Any]:
    first, last = round(start * _RATE), round(end * _RATE)
    pieces, reached = [], 0
    for block in audio_blocks(audio, _RATE):
        pieces.append(block[max(first - reached, 0) : last - reached].copy())
        if (reached := reached + len(block)) >= last:
            break
    samples = np.pad(np.concatenate(pieces), (_WINDOW // 2 + 1, _WINDOW // 2))
    frames = np.lib.stride_tricks.sliding_window_view(samples[1:] - 0.97 * samples[:-1], _WINDOW)[::_SHIFT]
    level = 20 * np.log10(np.abs(np.fft.rfft(frames * np.hanning(_WINDOW), _FFT_POINTS)) + 1e-3)
    top = np.percentile(level, 99.9)
    return {"X": level.T, "extent": (start, end, 0, _RATE / 2000), "vmin": top - _DECIBELS, "vmax": top}


def _scores(scores: np.ndarray, alignment: Alignment, start: float, end: float) -> dict[str, Any]:
    rate = len(scores) / alignment.end
    first, last = math.floor(start * rate), math.ceil(end * rate)
    shown = scores[first:last].astype(np.float32)
    extent = (first / rate, (first + len(shown)) / rate, -0.5, shown.shape[1] - 0.5)
    return {"X": np.exp(shown - shown.max(axis=1, keepdims=True)).T, "extent": extent, "vmin": 0, "vmax": 1}


def _draw_tier(axes: Any, name: str, intervals: list[Interval], size: int, colour: str) -> None:
    left, right = axes.get_xlim()
    axes.set(ylim=(0, 1), yticks=[0.5], yticklabels=[name])
    axes.tick_params(left=False)
    shown = [(start, end, text) for start, end, text in intervals if start < right and end > left]
    axes.broken_barh([(a, b - a) for a, b, _ in shown], (0, 1), facecolor=colour, edgecolor="0.3", lw=0.6)
    for start, end, text in shown:
        if left <= (start + end) / 2 < right:  # what two rows share is named in one
            middle = (max(start, left) + min(end, right)) / 2
            _label(axes, middle, 0.45, text, fontsize=size, ha="center", va="center")


def _draw_marks(axes: Any, alignment: Alignment) -> None:
    """Word edges and flags, over the picture."""
    left, right = axes.get_xlim()
    for edge in {time for word in alignment.words for time in (word.start, word.end) if left < time < right}:
        axes.axvline(edge, color="#2e75b6", lw=0.7)
    for flag in alignment.flags:
        if flag.start <= right and flag.end >= left:
            axes.axvspan(flag.start, flag.end, facecolor=(_FLAG_COLOUR, 0.15), edgecolor=_FLAG_COLOUR, lw=1.5)
            text = f" {flag.kind}: {flag.text[:60]}" if flag.text else f" {flag.kind}"
            _label(axes, max(flag.start, left), 0.97, text, color=_FLAG_COLOUR, va="top", weight="bold")


def _label(axes: Any, time: float, height: float, text: str, **style: Any) -> None:
    """The transcript's dollar signs are not mathematics."""
    axes.text(
        time, height, text, transform=axes.get_xaxis_transform(), parse_math=False, clip_on=True, **style
    )
