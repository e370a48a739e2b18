"""`graphc spot`: compiling keywords for the spotter, and running it on files or a pipe."""

import os
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, cast

from decoder.acoustic.matrices import is_score_file
from decoder.audio.clip import Clip
from decoder.graph.graph import Graph
from decoder.graph.slots import warn_of_empty
from decoder.graph.word_graph import GARBAGE
from decoder.recognition.result import Result
from decoder.recognition.spotting.spotter import GraphSpotter, as_result
from decoder.support.errors import GraphcError, log
from decoder.support.files import PathLike
from graphc.compile import build_graph
from graphc.grammar.grammar import Grammar
from graphc.grammar.openfst.compiled import is_fst_object
from graphc.grammar.phrases import KeywordList, phrase_list, phrases_grammar
from graphc.options import CompileOptions
from graphc.recognition.decode import is_piped
from graphc.recognition.files import decode_files
from graphc.recognition.live import numbered, piped_blocks
from graphc.target import Target

THRESHOLD = 0.5

# Of a decoder's weight. A keyword must not get harder to find as more are listed beside it.
_GRAMMAR_SHARE = 1 / 8


class Spotter(GraphSpotter):
    """Finds keywords anywhere in speech. They are a list of phrases, a `Grammar`, or the path of either.

    A detection is reported if its confidence reaches `threshold`. The other `options` are those of
    `CompileOptions`. Words that the lexicon lacks are guessed. Any number of threads can share a spotter.
    """

    def __init__(
        self, keywords: Iterable[str] | Grammar | PathLike, *, threshold: float = THRESHOLD, **options: Any
    ) -> None:
        if not 0 <= threshold <= 1:
            raise GraphcError(f"the threshold is a confidence from 0 to 1, not {threshold}")
        options.setdefault("g2p", True)
        chosen = CompileOptions(**options)
        model = chosen.acoustic_model()
        target = chosen.target(model, {"lm_weight": _GRAMMAR_SHARE * model.defaults.tuning.lm_weight})
        grammar = _as_grammar(keywords, chosen, target)
        if grammar.kind == "arpa":
            raise GraphcError(f"{grammar.name} is a language model, which has no keywords; use decode")
        warn_of_empty(grammar.slots)
        if set(grammar.acceptor.words) <= {"", GARBAGE}:
            raise GraphcError(f"{grammar.name} has no words to spot")
        graph = build_graph(grammar, chosen.pronouncer(target).of_grammar(grammar), target)
        super().__init__(graph, model, threshold)


def _as_grammar(
    keywords: Iterable[str] | Grammar | PathLike, options: CompileOptions, target: Target
) -> Grammar:
    if isinstance(keywords, Graph):
        raise GraphcError("a spotter compiles its keywords itself; give it the source of this graph")
    try:
        if not (isinstance(keywords, Grammar | str | os.PathLike) or is_fst_object(keywords)):
            keywords = phrase_list(keywords, slots=list(options.slots))
        return options.grammar(cast(Grammar, keywords), target)
    except KeywordList as found:
        log.warning("%s: PocketSphinx's thresholds are ignored; one --threshold serves all", found.plain.name)
        return phrases_grammar(found.plain)


def spot(
    keywords: str,
    inputs: Sequence[str],
    *,
    sample_rate: int | None = None,
    channel: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    **options: Any,
) -> Iterator[Result]:
    """A result for each input or, from a pipe, for each detection. `options` are those of `Spotter`."""
    piped, spotter = is_piped(inputs, scheduler), Spotter(keywords, **options)
    if not all(map(is_score_file, inputs)):
        spotter.model.analyser()  # having no model for audio is one error, not one for each file
    if not piped:
        return decode_files(
            spotter, inputs, sample_rate=sample_rate, channel=channel, jobs=jobs, scheduler=scheduler
        )
    found = spotter.stream().results(piped_blocks(spotter.model, sample_rate, channel))
    return numbered("stream", Clip(b"", channel=channel), (as_result([d], d.start, d.end) for d in found))
