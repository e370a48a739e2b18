"""Speech made harder for an acoustic model, while its transcript stays right. Most of it needs sox."""

import io
import subprocess
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

RATE = 16_000
_PAUSE = RATE // 10


def with_sox(effects: str, samples: np.ndarray) -> np.ndarray:
    raw = ["-t", "f32", "-r", str(RATE), "-c", "1", "-"]
    command = ["sox", "-R", "-v", "0.5", *raw, *raw, *effects.split()]
    done = subprocess.run(
        command, input=samples.astype(np.float32).tobytes(), capture_output=True, check=True
    )
    return np.frombuffer(done.stdout, np.float32)


def in_noise(decibels: float, slope: float, samples: np.ndarray) -> np.ndarray:
    """The noise is this far below the whole recording's power. Its `slope` is 0 if white, and 1 if pink."""
    white = np.random.default_rng(zlib.crc32(samples.tobytes())).normal(size=len(samples))
    hertz = np.fft.rfftfreq(len(samples), 1 / RATE).clip(50)
    noise = np.fft.irfft(np.fft.rfft(white) / hertz ** (slope / 2), len(samples))
    return (samples + noise * samples.std() / noise.std() / 10 ** (decibels / 20)) / 2


def through_opus(bit_rate: int, samples: np.ndarray) -> np.ndarray:
    import av

    with av.open(packed := io.BytesIO(), "w", format="ogg") as container:
        stream = container.add_stream("libopus", RATE, layout="mono", bit_rate=bit_rate)
        frame = av.AudioFrame.from_ndarray(samples.astype(np.float32)[None], "flt", "mono")
        frame.sample_rate = RATE
        container.mux([*stream.encode(frame), *stream.encode(None)])
    return soundfile.read(io.BytesIO(packed.getvalue()))[0]


ALTERATIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "fast": partial(with_sox, "tempo -s 1.7"),
    "high": partial(with_sox, "pitch 454"),  # cents: 1.3 times, formants and all
    "white": partial(in_noise, 5, 0),
    "pink": partial(in_noise, 5, 1),
    "faster": partial(with_sox, "tempo -s 2.5"),
    "creaky": partial(with_sox, "pitch -300 tremolo 40 90"),
    "echoing": partial(with_sox, "reverb 80 50 100"),
    "opus": partial(through_opus, 6000),
}


def altered(name: str, audio: str, folder: Path) -> str:
    """The path of an altered copy."""
    path = folder / f"{name}-{Path(audio).stem}.wav"
    if not path.exists():
        soundfile.write(path, ALTERATIONS[name](soundfile.read(audio)[0]).clip(-1, 1), RATE, "PCM_16")
    return str(path)


def stammered(audio: str, start: float, end: float, folder: Path) -> tuple[str, float]:
    """A copy with that stretch said twice, a short pause between, and how much longer it is in seconds."""
    samples, path = soundfile.read(audio)[0], folder / f"stammered-{Path(audio).stem}.wav"
    pieces = samples[: len(samples) // _PAUSE * _PAUSE].reshape(-1, _PAUSE)
    pause, first, last = pieces[pieces.std(axis=1).argmin()], round(start * RATE), round(end * RATE)
    soundfile.write(path, np.concatenate([samples[:last], pause, samples[first:]]), RATE, "PCM_16")
    return str(path), (last - first + _PAUSE) / RATE
