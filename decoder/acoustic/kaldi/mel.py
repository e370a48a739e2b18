"""The settings of Kaldi's front ends, mel filter banks and mel cepstra, and the tables that they imply."""

from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np

from decoder.acoustic.kaldi.settings import Settings
from decoder.support.errors import GraphcError, check_choice, naming

Kind = Literal["mfcc", "fbank"]

PITCH_FEATURES = range(1, 5)  # how many a model with pitch adds to its own

_WINDOWS = ("povey", "hamming", "hanning", "hann", "sine", "blackman", "rectangular")
# These bear on resampling, on warping, which is never asked for, or on Kaldi's own housekeeping.
_IGNORED = (
    *("allow-downsample", "allow-upsample", "vtln-low", "vtln-high", "debug-mel", "max-feature-vectors"),
    *("verbose", "channel", "min-duration"),
)


@dataclass(frozen=True)
class MelOptions:
    """Named as in `mfcc.conf`. The defaults are those of Kaldi's `compute-fbank-feats`, without dither."""

    kind: Kind = "fbank"
    sample_frequency: float = 16000.0
    frame_length: float = 25.0  # milliseconds
    frame_shift: float = 10.0
    snip_edges: bool = True  # if not, frames are centred on their shifts, and the ends are mirrored
    # Kaldi adds random noise of this deviation. We add its mean power instead, so results never vary,
    # and digital silence still looks as it did in training.
    dither: float = 0.0
    remove_dc_offset: bool = True
    preemphasis_coefficient: float = 0.97
    window_type: str = "povey"
    blackman_coeff: float = 0.42
    round_to_power_of_two: bool = True
    num_mel_bins: int = 23
    low_freq: float = 20.0
    high_freq: float = 0.0  # if not positive, it counts down from half the sample rate
    use_power: bool = True
    use_log_fbank: bool = True
    use_energy: bool = False
    raw_energy: bool = True  # before pre-emphasis and the window
    energy_floor: float = 0.0
    htk_compat: bool = False  # puts the energy, or the first cepstrum, last
    num_ceps: int = 13
    cepstral_lifter: float = 22.0

    def __post_init__(self) -> None:
        check_choice("window-type", self.window_type, _WINDOWS)
        for condition, problem in (
            (1000 <= self.sample_frequency <= 192000, "the sample rate is outside 1 to 192 kHz"),
            (1 <= self.frame_shift <= self.frame_length <= 200, "frames must overlap and last 1 to 200 ms"),
            (3 <= self.num_mel_bins <= 512, "there must be 3 to 512 mel filters"),
            (0 <= self.low_freq < self.top <= self.sample_frequency / 2, "the filters' range is impossible"),
            (self.kind == "fbank" or 1 <= self.num_ceps <= self.num_mel_bins, "num-ceps is out of range"),
            (0 <= self.preemphasis_coefficient <= 1, "the pre-emphasis is outside 0 to 1"),
            (0 <= self.dither <= 1e4 and 0 <= self.energy_floor <= 1e20, "dither or energy-floor is absurd"),
            (0 <= self.blackman_coeff <= 1, "blackman-coeff is outside 0 to 1"),
            (self.cepstral_lifter == 0 or 1 <= self.cepstral_lifter <= 1e3, "cepstral-lifter is absurd"),
        ):
            if not condition:
                raise GraphcError(f"the model's feature settings are unusable: {problem}")

    @classmethod
    def from_settings(cls, settings: Settings, kind: Kind) -> "MelOptions":
        """From `mfcc.conf` or `fbank.conf`. What is left out is as in Kaldi, which dithers."""
        usual: dict[str, Any] = {field.name: field.default for field in fields(cls) if field.name != "kind"}
        usual |= {"dither": 1.0, "use_energy": kind == "mfcc"}
        options = {name: name.replace("_", "-") for name in usual}
        settings.refuse_others([*options.values(), *_IGNORED])
        with naming(settings.path):
            return cls(kind, **{name: settings.get(options[name], usual[name]) for name in usual})

    @property
    def sample_rate(self) -> int:
        return round(self.sample_frequency)

    @property
    def window_samples(self) -> int:
        return int(self.sample_frequency * 0.001 * self.frame_length)

    @property
    def shift_samples(self) -> int:
        return int(self.sample_frequency * 0.001 * self.frame_shift)

    @property
    def first_sample(self) -> int:
        """Where frame 0 begins, which may be before the audio does."""
        return 0 if self.snip_edges else self.shift_samples // 2 - self.window_samples // 2

    @property
    def frame_rate(self) -> float:
        return self.sample_rate / self.shift_samples

    @property
    def time_offset(self) -> float:
        """A boundary lies midway between the centres of two windows."""
        samples = self.first_sample + (self.window_samples - self.shift_samples) / 2
        return round(samples / self.sample_rate, 3)

    @property
    def fft_points(self) -> int:
        length = self.window_samples
        return 1 << (length - 1).bit_length() if self.round_to_power_of_two else length

    @property
    def top(self) -> float:
        return self.high_freq if self.high_freq > 0 else self.sample_frequency / 2 + self.high_freq

    @property
    def dimension(self) -> int:
        return self.num_ceps if self.kind == "mfcc" else self.num_mel_bins + self.use_energy

    def window(self) -> np.ndarray:
        length = self.window_samples
        angle = 2 * np.pi * np.arange(length) / max(1, length - (self.window_type != "hann"))
        hann, blackman = 0.5 - 0.5 * np.cos(angle), self.blackman_coeff
        return {
            "povey": hann**0.85,
            "hamming": 0.54 - 0.46 * np.cos(angle),
            "hanning": hann,
            "hann": hann,
            "sine": np.sin(angle / 2),
            "blackman": blackman - 0.5 * np.cos(angle) + (0.5 - blackman) * np.cos(2 * angle),
            "rectangular": np.ones(length),
        }[self.window_type]

    def filters(self) -> np.ndarray:
        """[filters, FFT bins]: triangles on the mel scale."""
        edges = np.linspace(_mel(self.low_freq), _mel(self.top), self.num_mel_bins + 2)[:, None]
        bins = _mel(np.fft.rfftfreq(self.fft_points, 1 / self.sample_frequency))
        return (np.minimum(bins - edges[:-2], edges[2:] - bins) / (edges[1] - edges[0])).clip(0)

    def dither_spectrum(self) -> np.ndarray:
        """[FFT bins]: the mean power of the dither, after pre-emphasis and the window."""
        window, emphasis = self.window(), self.preemphasis_coefficient
        cosines = np.cos(2 * np.pi * np.fft.rfftfreq(self.fft_points))
        own, shared = window @ window, window[1:] @ window[:-1]
        return self.dither**2 * ((1 + emphasis**2) * own - 2 * emphasis * shared * cosines)

    def cosines(self) -> np.ndarray:
        """[filters, cepstra]: the orthonormal cosine transform, liftered."""
        bands, orders = self.num_mel_bins, np.arange(self.num_ceps)
        cosines = np.sqrt(2 / bands) * np.cos(np.pi / bands * np.outer(np.arange(bands) + 0.5, orders))
        if not self.htk_compat:
            cosines[:, 0] /= np.sqrt(2)
        if lifter := self.cepstral_lifter:
            cosines *= 1 + lifter / 2 * np.sin(np.pi * orders / lifter)
        return cosines


def pitch_refusal() -> GraphcError:
    return GraphcError(
        "this model uses pitch features, which are not supported; a later version of it may do without them"
    )


def _mel(hertz: Any) -> Any:
    return 1127 * np.log1p(hertz / 700)
