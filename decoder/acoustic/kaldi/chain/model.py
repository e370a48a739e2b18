"""A chain model behind the acoustic seam."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from decoder.acoustic.defaults import Calibration, Defaults, Spotting, Tolerance
from decoder.acoustic.kaldi.chain.analyser import ChainAnalyser, Pipeline
from decoder.acoustic.kaldi.chain.lexicon import LexiconSource
from decoder.acoustic.model import AcousticModel, Scorer
from decoder.acoustic.word_list import WordList
from decoder.graph.metadata import Tuning

# Against the best pdf of each frame, true words lose about 1.4 a frame, and wrong ones about 3.
_CALIBRATION = Calibration.by_leads(slope=4.0, even_at=-0.5, switch_cost=3.0)
_TOLERANCE = Tolerance(
    toll=2.4, garbage=12.0, resumed=2.0, skip=8.0, skipped_word=0.05, misfit=15.0,
    wary_toll=2.0, evidence=60.0, beam=30.0, wide_beam=200.0, murky_to_clear=None,
)  # fmt: skip
_SPOTTING = Spotting(toll=3.0, beam=25.0, weights=(2.0, -0.44, 5.6, -1.2, 0.0), bias=8.0, alone=0.0)


@dataclass(frozen=True, eq=False)
class ChainModel(AcousticModel):
    """Its frames are the network's last hidden layer, which is far narrower than its output."""

    pipeline: Pipeline = field(repr=False)
    lexicon: LexiconSource = field(repr=False)
    context_source: str  # the name of the file that gave the units
    acoustic_scale: float = 1.0
    is_live: bool = True

    @cached_property
    def defaults(self) -> Defaults:
        """The weights are those of Kaldi's recipes."""
        weight = 1 / self.acoustic_scale
        tuning = Tuning(
            lm_weight=weight,
            silence="optional",
            noise_probability=0.0,
            beam=15.0 * weight,
            frame_rate=self.pipeline.features.frame_rate / self.pipeline.schedule.subsampling,
        )
        return Defaults(tuning, _CALIBRATION, _TOLERANCE, alignment_weights={}, spotting=_SPOTTING)

    def dictionary(self) -> WordList | str | None:
        return self.lexicon.read()

    @property
    def sample_rate(self) -> int:
        return self.pipeline.features.sample_rate

    @property
    def highest_frequency(self) -> float:
        return self.pipeline.features.top

    def analyser(self) -> ChainAnalyser:
        return ChainAnalyser(self.pipeline, is_live=self.is_live)

    def for_files(self) -> "ChainModel":
        return replace(self, is_live=False)

    def scorer(self, pdfs: np.ndarray) -> Scorer:
        network = self.pipeline.schedule.network
        if network.weights is None:
            return partial(_columns, pdfs, network.bias[pdfs])
        return partial(_output_layer, np.ascontiguousarray(network.weights[pdfs].T), network.bias[pdfs])

    @cached_property
    def garbage_pdfs(self) -> np.ndarray:
        """All of them: a chain model has no context-independent pdfs, and scoring all costs little."""
        return np.arange(self.units.num_pdfs)

    def parameters(self) -> Iterator[bytes | memoryview]:
        network, extractor = self.pipeline.schedule.network, self.pipeline.extractor
        yield repr((self.pipeline.features, self.frame_rate)).encode()
        for weights in (*network.matrices(), network.bias, *([extractor.linear] if extractor else [])):
            yield weights.data

    def facts(self) -> dict[str, Any]:
        features, network = self.pipeline.features, self.pipeline.schedule.network
        lexicon = self.lexicon.path
        return {
            "format": "kaldi-nnet3",
            "sample_rate": self.sample_rate,
            "features": f"{features.dimension} {features.kind}",
            "ivector": network.ivector_width,
            "weights": sum(matrix.size for matrix in network.matrices()),
            "frame_rate": self.frame_rate,
            "stream_delay": round(self.pipeline.stream_delay, 3),
            "context_from": self.context_source,
            "lexicon_from": lexicon and lexicon.name,
            "phone_names_from": "phones.txt" if self.lexicon.has_phone_names else "their numbers",
        }


def _output_layer(weights: np.ndarray, bias: np.ndarray, frames: np.ndarray) -> np.ndarray:
    scores = frames @ weights
    scores += bias
    return scores


def _columns(pdfs: np.ndarray, bias: np.ndarray, frames: np.ndarray) -> np.ndarray:
    return frames.take(pdfs, axis=1) + bias
