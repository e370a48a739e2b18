"""Finding everything that would stop a source from compiling, without compiling it."""

from typing import Any

from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from graphc.grammar.grammar import Grammar
from graphc.grammar.source import GrammarProblems
from graphc.options import CompileOptions


def check(source: Grammar | PathLike, **options: Any) -> list[GraphcError]:
    """The problems of the grammar, of the lexicon, and of the two together. `options` are for compiling."""
    chosen = CompileOptions(**options)
    pronouncer = chosen.pronouncer(target := chosen.target())
    problems = list(pronouncer.lexicon.problems()) if chosen.lexicon else []
    try:
        grammar = chosen.grammar(source, target)
    except GraphcError as error:
        return [*(error.problems if isinstance(error, GrammarProblems) else [error]), *problems]
    try:
        pronouncer.of_grammar(grammar)
    except GraphcError as error:
        problems.append(error)
    return list({str(problem): problem for problem in problems}.values())
