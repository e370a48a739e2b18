"""Finding everything that would stop a source from compiling, without compiling it."""

from typing import Any

from decoder.errors import GraphcError
from decoder.files import PathLike
from graphc.grammar import check_grammar
from graphc.options import CompileOptions
from graphc.parts import Parts


def check(source: PathLike, **options: Any) -> list[GraphcError]:
    """The problems of the grammar, of the lexicon, and of the two together. `options` are for compiling."""
    parts = Parts(chosen := CompileOptions(**options))
    problems = list(parts.lexicon.problems()) if chosen.lexicon else []
    try:
        grammar = parts.grammar(source)
    except GraphcError as first:
        found = check_grammar(
            source, rules=chosen.rules, import_path=chosen.import_path, unroll=chosen.unroll
        )
        return [*(found or [first]), *problems]
    try:
        parts.pronounce(grammar)
    except GraphcError as error:
        problems.append(error)
    return list({str(problem): problem for problem in problems}.values())
