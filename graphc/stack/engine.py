"""What the recogniser and its streams share: the language model, the tree compiled for it, and the scorer."""

import os
from functools import cached_property
from typing import Any

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.acoustic.scorer import Scorer
from decoder.errors import GraphcError
from decoder.files import PathLike
from decoder.matrices import checked_matrix, take_columns
from decoder.search.stack.pruning import StackPruning
from decoder.search.stack.search import StackSearch
from decoder.word_graph import WordGraph
from graphc.grammar.arpa import read_arpa
from graphc.grammar.load import kind_of
from graphc.grammar.model import Grammar
from graphc.grammar.source import Source
from graphc.parts import PHONE_LOOP, Parts
from graphc.sources import is_compiled
from graphc.stack.compile import compile_tree
from graphc.stack.grammars import GrammarModel
from graphc.stack.language_model import AskedModel, LanguageModel
from graphc.stack.ngrams import NgramHistories
from graphc.stack.pipe import PipeLanguageModel
from graphc.stack.timing import WordTimer


class Engine:
    """It is read-only, so any number of threads can search with one."""

    def __init__(self, source: LanguageModel | Grammar | PathLike, parts: Parts, with_phones: bool) -> None:
        if parts.model is None and parts.units.context in ("diphone", "triphone"):
            raise GraphcError(
                f"the stack search cannot use --phones with {parts.units.context} units, since only a "
                "graph says which columns their scores have; use monophones, a model or --search token"
            )
        self._model, self._units, self._lm_weight = parts.model, parts.units, parts.lm_weight
        self._with_phones = with_phones
        self.frame_rate = parts.tuning.frame_rate
        self.language_model, grammar = _open(source, parts)
        self.words, self.tagger = self.language_model.words, grammar.tagger
        self.compiled = compile_tree(self.words, parts.pronounce(grammar), self.language_model.priors, parts)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "scorer"}

    def search(
        self, pruning: StackPruning, nbest: int = 0, kind: type[StackSearch] = StackSearch
    ) -> StackSearch:
        compiled, histories = self.compiled, self.language_model.histories()
        return kind(compiled.tree, compiled.pools, histories, self._lm_weight, pruning, nbest)

    def timer(self) -> WordTimer:
        return WordTimer(self.words, self._units, self._with_phones)

    @property
    def model(self) -> AcousticModel:
        if self._model is None:
            raise GraphcError(
                "there is no acoustic model with --phones or --tokens, so give scores, not audio"
            )
        return self._model

    @cached_property
    def scorer(self) -> Scorer:
        return Scorer(self.model.mixtures, self.compiled.pdfs)

    def checked(self, scores: np.ndarray) -> np.ndarray:
        """A user's matrix, which has a column for every pdf."""
        return checked_matrix(scores, self._units.num_pdfs)

    def select_columns(self, scores: np.ndarray) -> np.ndarray:
        return take_columns(scores, self.compiled.pdfs)


def _open(
    source: LanguageModel | Grammar | PathLike, parts: Parts
) -> tuple[AskedModel | NgramHistories, Grammar]:
    """The model, and a grammar that has its words."""
    model: AskedModel | NgramHistories
    if not isinstance(source, Grammar | str | os.PathLike):
        name = source.name if isinstance(source, PipeLanguageModel) else f"the {type(source).__name__} object"
        model = AskedModel(source, name)
    elif not isinstance(source, Grammar) and _is_arpa(source) and not parts.options.rules:
        model, name = NgramHistories(read_arpa(source)), Source(source, "").name
    else:
        grammar = parts.grammar(source)
        return AskedModel(GrammarModel(grammar.acceptor), grammar.name), grammar
    # Like an n-gram model, it may have words that the lexicon lacks, which are dropped with a warning.
    return model, Grammar(name, "arpa", WordGraph.from_arcs(model.words, [], [], [], [], [0]))


def _is_arpa(path: PathLike) -> bool:
    if is_compiled(path):
        raise GraphcError(
            "this file is already compiled; give the stack search a language model's source", path
        )
    return path != PHONE_LOOP and kind_of(Source.read(path).text) == "arpa"
