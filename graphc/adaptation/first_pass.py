"""Which pdf each frame of speech belongs to, as far as a recogniser can tell before it knows the voice."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from decoder.acoustic.gaussian.model import GaussianModel
from decoder.acoustic.scoring import BlockScorer, in_blocks
from decoder.recognition.base import BaseRecognizer
from decoder.recognition.recognizer import Recognizer
from decoder.search.path import Detail
from decoder.search.timing import marks_of
from decoder.search.token.search import TokenSearch
from graphc.adaptation.voiceprints import Voiceprinter

NO_SPEECH = -1  # in place of a pdf

_MOST_TOKENS = 1000  # the errors of a narrow search mostly have the right sounds


@dataclass(frozen=True, eq=False)
class FirstPass(ABC):
    """It needs no lexicon. Threads can share one."""

    recognizer: BaseRecognizer
    model: GaussianModel
    may_cut: bool  # whether any stretch of speech is a sentence, as for an n-gram model but not for a grammar

    @abstractmethod
    def pdfs(self, features: np.ndarray) -> np.ndarray:
        """For each frame. Pauses, noises, garbage and audio that fits no sentence have nothing to teach."""

    @cached_property
    def voiceprinter(self) -> Voiceprinter:
        return Voiceprinter(self.model, self._is_speech[:-1])

    def _best_path(self, search: TokenSearch, scorer: BlockScorer, features: np.ndarray) -> np.ndarray:
        search.reset()
        for block in in_blocks(features):
            search.advance(scorer(block).for_search)
        path = search.best_path(final=not self.may_cut)
        marks = marks_of(search.graph, path) if path else []
        if not (states := [(mark.frame, mark.state[1]) for mark in marks if mark.state]):
            return np.full(len(features), NO_SPEECH, np.int32)
        starts, pdfs = np.array(states, np.int32).T
        pdfs[~self._is_speech.take(pdfs, mode="clip")] = NO_SPEECH
        return np.repeat(pdfs, np.diff(starts, append=len(features)))

    @cached_property
    def _scorer(self) -> BlockScorer:
        return self.recognizer.block_scorer(self.model.scorer)

    @cached_property
    def _is_speech(self) -> np.ndarray:
        """For each pdf, and last for garbage."""
        units = self.model.units
        quiet = [units.phones.index(phone) for phone in (units.silence, *units.noises.values())]
        hmms = np.union1d(units.table[:, :, quiet], units.independent[quiet])
        return np.append(~np.isin(np.arange(units.num_pdfs), units.hmm_pdfs[hmms]), False)


@dataclass(frozen=True, eq=False)
class GraphPass(FirstPass):
    recognizer: Recognizer
    _idle: list[TokenSearch] = field(default_factory=list)  # search memory is worth keeping

    def pdfs(self, features: np.ndarray) -> np.ndarray:
        try:
            search = self._idle.pop()
        except IndexError:
            pruning = self.recognizer.options.pruning(self.recognizer.graph)
            pruning = replace(pruning, max_active=min(pruning.max_active, _MOST_TOKENS))
            search = TokenSearch(self.recognizer.graph, pruning, Detail.STATES)
        pdfs = self._best_path(search, self._scorer, features)
        self._idle.append(search)
        return pdfs
