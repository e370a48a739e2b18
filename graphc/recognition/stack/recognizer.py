"""`StackRecognizer`: opening a language model, and compiling the tree of its words."""

import os
from typing import Any, cast

from decoder.graph.language_model import GrammarModel, LanguageModel
from decoder.graph.slots import warn_of_empty
from decoder.graph.word_graph import WordGraph
from decoder.recognition.options import DecodeOptions
from decoder.recognition.stack_recognizer import HistorySource, TreeRecognizer
from decoder.search.stack.histories import AskedModel
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from graphc.grammar.english import is_general_english
from graphc.grammar.grammar import Grammar
from graphc.grammar.load import read_ngrams
from graphc.grammar.ngram import NgramModel
from graphc.grammar.openfst.compiled import is_fst_object
from graphc.grammar.phrases import is_phone_loop
from graphc.grammar.source import source_name
from graphc.options import CompileOptions
from graphc.recognition.pipe import PipeLanguageModel
from graphc.recognition.sources import is_compiled
from graphc.recognition.stack.compile import compile_tree
from graphc.recognition.stack.ngram_histories import NgramHistories
from graphc.target import Target


class StackRecognizer(TreeRecognizer):
    """Decodes with a language model that is never compiled: a path, a `Grammar` or a `LanguageModel`.

    `beam` is in natural-log units; wider is slower and more accurate, and infinity is an exact search.
    The other `options` are those of `CompileOptions`. Any number of threads can share a recogniser.
    """

    def __init__(
        self,
        language_model: LanguageModel | Grammar | PathLike,
        *,
        nbest: int = 0,
        phone_times: bool = False,
        beam: float | None = None,
        **options: Any,
    ) -> None:
        decoding = DecodeOptions(beam=beam, nbest=nbest, phone_times=phone_times)
        chosen = CompileOptions(**options)
        chosen.warn_of_ignored("the stack search", ["link"])
        target = chosen.target(model := chosen.acoustic_model())
        if not model.has_fixed_pdfs:
            raise GraphcError(
                f"the stack search cannot use --phones with {target.units.context} units, since only a "
                "graph says which columns their scores have; use monophones, a model or --search token"
            )
        source, grammar = _open(language_model, chosen, target)
        warn_of_empty(grammar.slots)
        pronunciations = chosen.pronouncer(target).of_grammar(grammar, listed=True)
        compiled = compile_tree(source.words, pronunciations, source.priors, target.for_grammar(grammar))
        toll = target.garbage_toll if grammar.has_garbage else None
        super().__init__(compiled, source, grammar.tagger, model, target.tuning, decoding, toll)


def _open(
    given: LanguageModel | Grammar | PathLike, options: CompileOptions, target: Target
) -> tuple[HistorySource, Grammar]:
    """The model, and a grammar that has its words."""
    source: HistorySource
    if is_general_english(given):
        options.refuse_other_language(target)
    if is_fst_object(given):
        given = options.grammar(cast(Grammar, given), target)
    if not isinstance(given, Grammar | str | os.PathLike):
        name = given.name if isinstance(given, PipeLanguageModel) else f"the {type(given).__name__} object"
        source = AskedModel(given, name)
    elif (
        not isinstance(given, Grammar) and not (options.rules or options.slots) and (ngrams := _ngrams(given))
    ):
        source, name = NgramHistories(ngrams), source_name(given)
    else:
        grammar = options.grammar(given, target)
        return AskedModel(GrammarModel(grammar.acceptor), grammar.name), grammar
    options.warn_of_ignored(name, ["rules", "import_path", "unroll", "slots"])
    # Like an n-gram model, it may have words that the lexicon lacks, which are dropped with a warning.
    return source, Grammar(name, "arpa", WordGraph.from_arcs(source.words, [], [], [], [], [0]))


def _ngrams(path: PathLike) -> NgramModel | None:
    if is_compiled(path):
        raise GraphcError(
            "this file is already compiled; give the stack search a language model's source", path
        )
    return None if is_phone_loop(path) else read_ngrams(path)
