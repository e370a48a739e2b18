"""A CTC network as an acoustic model. Its frames are the log-probabilities of its tokens."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from decoder.acoustic.ctc import ctc_defaults
from decoder.acoustic.ctc_scores import gathered, unspoken_columns, with_one_blank
from decoder.acoustic.defaults import Defaults
from decoder.acoustic.listener import Analyser, Loudness
from decoder.acoustic.model import AcousticModel, Recording
from decoder.acoustic.onnx.hearing import FOR_FILES, FOR_STREAMS, ChunkedAnalyser, Chunking, Ear


@dataclass(frozen=True, eq=False)
class OnnxModel(AcousticModel):
    ear: Ear = field(repr=False)
    own_dictionary: str | None = field(default=None, repr=False)
    chunking: Chunking = FOR_STREAMS

    @cached_property
    def defaults(self) -> Defaults:
        return ctc_defaults(self.units.phones, self.ear.frame_rate)

    def dictionary(self) -> str | None:
        return self.own_dictionary

    @property
    def sample_rate(self) -> int:
        return self.ear.front_end.sample_rate

    def analyser(self) -> Analyser:
        unspoken = unspoken_columns(self.units.phones, str(self.units.blank), self.ear.width)
        finish = partial(with_one_blank, unspoken=unspoken, num_pdfs=self.units.num_pdfs)
        return ChunkedAnalyser(self.ear, self.chunking, finish)

    def hear(self, blocks: Iterable[np.ndarray], *, many_voices: bool = False) -> Recording:
        """A row for each of thousands of tokens adds up, so the frames of a long recording go to disk."""
        analyser, loudness = self.for_files().analyser(), Loudness(self.sample_rate, self.frame_rate)

        def pieces() -> Iterator[np.ndarray]:
            for block in blocks:
                yield analyser.feed(block)
                loudness.feed(block)
            yield analyser.flush()

        frames = gathered(pieces())
        duration = loudness.num_samples / self.sample_rate
        return Recording(frames, duration, np.zeros(len(frames), bool), loudness.is_silent)

    def for_files(self) -> "OnnxModel":
        return replace(self, chunking=FOR_FILES)

    def parameters(self) -> Iterator[bytes | memoryview]:
        yield repr(self.ear.front_end).encode()
        yield from self.ear.network.contents()

    def facts(self) -> dict[str, Any]:
        return {
            "format": "onnx",
            "network": self.ear.network.outline.path.name,
            "input": str(self.ear.front_end),
            "sample_rate": self.sample_rate,
            "frame_rate": self.frame_rate,
            "blank": self.units.blank,
            "stream_delay_seconds": FOR_STREAMS.length + FOR_STREAMS.after,
        }
