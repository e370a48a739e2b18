"""On-line adaptation: the means follow a speaker, utterance by utterance."""

from dataclasses import replace

import numpy as np

from decoder.acoustic.gaussian.model import gaussians_of
from decoder.acoustic.load import load_model
from decoder.acoustic.model import AcousticModel
from decoder.support.errors import GraphcError, log
from decoder.support.files import PathLike
from graphc.adaptation.mllr import Evidence, map_means, mllr
from graphc.lexicon.lexicon import LexiconSources, Probabilities
from graphc.training.occupancy import FrameAligner
from graphc.training.statistics import Accumulator
from graphc.training.transcripts import TranscriptCompiler

_MEMORY_FRAMES = 60_000.0  # the most that past speech can count for, so that a change of voice is followed


class OnlineAdapter:
    """One for each stream. The options are those of `CompileOptions`, for looking up what was said."""

    def __init__(
        self,
        model: AcousticModel | PathLike | None = None,
        *,
        lexicon: LexiconSources = (),
        probabilities: Probabilities = "best",
        g2p: bool = False,
    ) -> None:
        self.model = self._original = gaussians = gaussians_of(load_model(model), "adaptation")
        self._aligner = FrameAligner.for_model(gaussians)
        self._compiler = TranscriptCompiler(
            gaussians.units, lexicon=lexicon, probabilities=probabilities, g2p=g2p
        )
        self._evidence = Evidence(np.zeros(()), np.zeros(()))

    def update(self, features: np.ndarray, text: str) -> AcousticModel:
        """Learn from one utterance and its recognised or corrected text; return the new model.

        Text that cannot be used is warned of and leaves the model as it was, for a stream must go on.
        """
        try:
            words = self._compiler.read(text)
        except GraphcError as error:
            log.warning('not adapting to "%s": %s', text, error)
            return self.model
        if not words:
            return self.model
        mixtures = self.model.mixtures
        alignment = replace(self._aligner, mixtures=mixtures).align(self._compiler.compile(words), features)
        if alignment is None:
            log.warning('not adapting to "%s": the audio is too short for it', text)
            return self.model
        self._remember(
            Evidence.of(Accumulator(mixtures).statistics(features, alignment.occupancy), mixtures),
            len(features),
        )
        # Each mean is smoothed towards its transformed original, so even those not yet heard move.
        mixtures = map_means(mllr(self._original.mixtures, self._evidence), self._evidence)
        self.model = replace(self._original, mixtures=mixtures, normalized_mixtures=None)
        return self.model

    def _remember(self, new: Evidence, frames: int) -> None:
        kept, old = 1 / (1 + frames / _MEMORY_FRAMES), self._evidence
        self._evidence = Evidence(kept * old.counts + new.counts, kept * old.sums + new.sums)
