"""Finding everything that would stop a source from compiling, without compiling it."""

from typing import Any

from decoder.errors import GraphcError
from decoder.files import PathLike
from graphc.grammar.model import Grammar
from graphc.grammar.source import GrammarProblems
from graphc.options import CompileOptions
from graphc.parts import Parts


def check(source: Grammar | PathLike, **options: Any) -> list[GraphcError]:
    """The problems of the grammar, of the lexicon, and of the two together. `options` are for compiling."""
    parts = Parts(chosen := CompileOptions(**options))
    problems = list(parts.lexicon.problems()) if chosen.lexicon else []
    try:
        grammar = parts.grammar(source)
    except GraphcError as error:
        return [*(error.problems if isinstance(error, GrammarProblems) else [error]), *problems]
    try:
        parts.pronounce(grammar)
    except GraphcError as error:
        problems.append(error)
    return list({str(problem): problem for problem in problems}.values())
