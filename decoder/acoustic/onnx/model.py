"""A CTC network as an acoustic model. Its frames are the log-probabilities of its tokens."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from decoder.acoustic.ctc import ctc_defaults
from decoder.acoustic.ctc_scores import unspoken_columns, with_one_blank
from decoder.acoustic.defaults import Defaults
from decoder.acoustic.listener import Analyser
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.onnx.chunks import FOR_FILES, FOR_STREAMS, ChunkedAnalyser, Chunking
from decoder.acoustic.onnx.scorer import TokenScorer


@dataclass(frozen=True, eq=False)
class OnnxModel(AcousticModel):
    token_scorer: TokenScorer = field(repr=False)
    own_dictionary: str | None = field(default=None, repr=False)
    chunking: Chunking = FOR_STREAMS

    @cached_property
    def defaults(self) -> Defaults:
        return ctc_defaults(self.units.phones, self.token_scorer.frame_rate)

    def dictionary(self) -> str | None:
        return self.own_dictionary

    @property
    def sample_rate(self) -> int:
        return self.token_scorer.front_end.sample_rate

    def analyser(self) -> Analyser:
        unspoken = unspoken_columns(self.units.phones, str(self.units.blank), self.token_scorer.width)
        finish = partial(with_one_blank, unspoken=unspoken, num_pdfs=self.units.num_pdfs)
        return ChunkedAnalyser(self.token_scorer, self.chunking, finish)

    def for_files(self) -> "OnnxModel":
        return replace(self, chunking=FOR_FILES)

    def parameters(self) -> Iterator[bytes | memoryview]:
        yield repr(self.token_scorer.front_end).encode()
        yield from self.token_scorer.network.contents()

    def facts(self) -> dict[str, Any]:
        return {
            "format": "onnx",
            "network": self.token_scorer.network.outline.path.name,
            "input": str(self.token_scorer.front_end),
            "sample_rate": self.sample_rate,
            "frame_rate": self.frame_rate,
            "blank": self.units.blank,
            "stream_delay": FOR_STREAMS.length + FOR_STREAMS.after,
        }
