"""JSGF: tokens, parsed rules, resolved names, one small automaton a rule, and these expanded into one."""

from collections.abc import Sequence

from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from graphc.grammar.determinize import optimize
from graphc.grammar.grammar import Grammar
from graphc.grammar.jsgf.expand import MAX_UNROLL, expand_rules
from graphc.grammar.jsgf.names import Library
from graphc.grammar.jsgf.network import Network
from graphc.grammar.jsgf.recursion import analyse_recursion
from graphc.grammar.jsgf.tagger import build_tagger
from graphc.grammar.source import GrammarProblems, Source


def jsgf_grammar(
    source: Source, rules: Sequence[str], import_path: Sequence[PathLike], unroll: int | None
) -> Grammar:
    if unroll is not None and not 0 <= unroll <= MAX_UNROLL:
        raise GraphcError(f"the depth to unroll must be from 0 to {MAX_UNROLL}, not {unroll}")
    library = Library(source, import_path)
    active = library.active_rules(rules)
    network = Network(active, library)
    recursion = analyse_recursion(network)
    problems = library.problems() + (recursion.embedded_errors if unroll is None else [])
    if problems:
        raise GrammarProblems(problems)
    automaton = expand_rules(network, recursion, unroll or 0)
    what = f"<{active[0].name}>" if len(active) == 1 else "this grammar"
    acceptor = optimize(automaton, list(network.words), what, active[0].location)
    return Grammar(library.main.name, "jsgf", acceptor, build_tagger(network), network.locations)
