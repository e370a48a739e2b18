"""Audio that a program hands over piece by piece."""

import numpy as np

from decoder.audio.containers import FULL_SCALE
from decoder.audio.reading import Resampler
from decoder.support.errors import GraphcError


class LiveInput:
    """Converts each piece to samples as our readers give them: at `to_rate`, on the scale of int16."""

    def __init__(self, from_rate: int, to_rate: int) -> None:
        self._resampler, self._half_sample = Resampler(from_rate, to_rate), b""

    def convert(self, audio: bytes | np.ndarray) -> np.ndarray:
        """Mono audio: 16-bit PCM as bytes or integers, or floats from -1 to 1."""
        if isinstance(audio, bytes | bytearray | memoryview):
            data = self._half_sample + bytes(audio)
            audio, self._half_sample = np.frombuffer(data, "<i2", len(data) // 2), data[len(data) // 2 * 2 :]
        audio = np.asarray(audio)
        if (
            not audio.ndim
            or audio.shape[1:] not in ((), (1,))
            or not (audio.dtype == np.int16 or audio.dtype.kind == "f")
        ):
            raise GraphcError(
                f"a stream takes mono int16 or float samples, not {audio.dtype} of shape {audio.shape}"
            )
        scale = FULL_SCALE if audio.dtype.kind == "f" else 1
        return self._resampler.feed(audio.ravel().astype(np.float32) * scale)

    def flush(self) -> np.ndarray:
        return self._resampler.flush()
