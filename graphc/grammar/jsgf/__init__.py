"""JSGF: tokens, parsed rules, resolved names, one small automaton a rule, and these expanded into one."""

from collections.abc import Sequence

from decoder.support.errors import GraphcError
from graphc.grammar.determinize import optimize
from graphc.grammar.grammar import Grammar, Kind
from graphc.grammar.jsgf.expand import MAX_UNROLL, expand_rules
from graphc.grammar.jsgf.names import Library
from graphc.grammar.jsgf.network import Network
from graphc.grammar.jsgf.recursion import analyse_recursion
from graphc.grammar.jsgf.tagger import build_tagger
from graphc.grammar.source import GrammarProblems


def rule_grammar(library: Library, kind: Kind, rules: Sequence[str], unroll: int | None) -> Grammar:
    """From the parsed files of a JSGF or SRGS grammar."""
    if unroll is not None and not 0 <= unroll <= MAX_UNROLL:
        raise GraphcError(f"the depth to unroll must be from 0 to {MAX_UNROLL}, not {unroll}")
    active = library.active_rules(rules)
    network = Network(active, library)
    recursion = analyse_recursion(network)
    problems = library.problems() + (recursion.embedded_errors if unroll is None else [])
    if problems:
        raise GrammarProblems(problems)
    automaton = expand_rules(network, recursion, unroll or 0)
    what = f"<{active[0].name}>" if len(active) == 1 else "this grammar"
    acceptor = optimize(automaton, list(network.words), what, active[0].location)
    return Grammar(library.main.name, kind, acceptor, build_tagger(network), network.locations, library.slots)
