"""Parsing the right side of a rule, and saying why when it cannot be parsed."""

import math
from functools import cache
from typing import Any, cast

import lark

from graphc.grammar.jsgf.lexer import Token, weight_value
from graphc.grammar.jsgf.syntax import (
    Choice,
    Expansion,
    Option,
    Reference,
    Repeat,
    Series,
    Tagged,
    Terminal,
    weighted_choice,
)

MAX_NESTING = 1000

_SYNTAX = """
    start: choice
    choice: series                       -> first_alternative
          | WEIGHT series                -> first_alternative
          | choice BAR series            -> next_alternative
          | choice BAR WEIGHT series     -> next_alternative
    series: item                         -> first_item
          | series item                  -> next_item
    item: WORD                           -> word
        | QUOTED                         -> word
        | RULE                           -> reference
        | OPEN_GROUP choice CLOSE_GROUP   -> group
        | OPEN_OPTION choice CLOSE_OPTION -> option
        | item STAR                      -> star
        | item PLUS                      -> plus
        | item TAG                       -> tagged
    %declare WORD QUOTED RULE WEIGHT TAG BAR STAR PLUS OPEN_GROUP CLOSE_GROUP OPEN_OPTION CLOSE_OPTION
"""
_CLOSER = {"OPEN_GROUP": "CLOSE_GROUP", "OPEN_OPTION": "CLOSE_OPTION"}

_Alternative = tuple[Token | None, list[Expansion]]  # its weight and its items


class SyntaxProblem(Exception):
    def __init__(self, cause: str, token: Token) -> None:
        self.cause = cause
        self.offset = token.offset


def parse_expansion(equals: Token, tokens: list[Token], end: Token) -> Expansion:
    """Parse the `tokens` between a rule's '=' and its ';'."""
    _check_brackets(tokens)
    parser = _parser().parse_interactive()
    previous = equals
    for token in [*tokens, end._replace(type="$END")]:
        try:
            result = parser.feed_token(cast(lark.Token, token))  # the parser reads only its type
        except lark.UnexpectedToken:
            raise _explain(previous, token) from None
        previous = token
    return cast(Expansion, result)


@cache
def _parser() -> lark.Lark:
    return lark.Lark(_SYNTAX, parser="lalr", lexer="basic", transformer=_Builder())


def _check_brackets(tokens: list[Token]) -> None:
    opened: list[Token] = []
    for token in tokens:
        if token.type in _CLOSER:
            opened.append(token)
            if len(opened) > MAX_NESTING:
                raise SyntaxProblem(f"brackets are nested deeper than the limit of {MAX_NESTING:,}", token)
        elif token.type.startswith("CLOSE"):
            if not opened:
                raise SyntaxProblem(f"this '{token.text}' closes nothing", token)
            if _CLOSER[(opener := opened.pop()).type] != token.type:
                raise SyntaxProblem(f"this '{token.text}' cannot close the '{opener.text}' before it", token)
    if opened:
        raise SyntaxProblem(f"this '{opened[-1].text}' is never closed", opened[-1])


def _explain(previous: Token, token: Token) -> SyntaxProblem:
    if token.type == "WEIGHT":
        cause = "a weight can only start an alternative, as in (/6/ yes | /2/ no)"
    elif token.type == "EQUALS":
        cause = "a second '='; is the ';' before this rule missing? To use '=' as a word, put it in quotes"
    elif token.type == "TAG":
        cause = "a tag must follow the word, rule or group that it marks"
    elif token.type in ("STAR", "PLUS"):
        cause = f"'{token.text}' must follow the word, rule or group that it repeats"
    elif previous.type == "WEIGHT":
        cause = "a weight must be followed by its alternative"
    elif "BAR" in (previous.type, token.type):
        cause = "an alternative is empty; remove the '|', or write <NULL> for no words"
    elif previous.type == "EQUALS":
        cause = "the rule is empty; write <NULL> for no words"
    else:
        cause = "these brackets are empty; write <NULL> for no words"
    return SyntaxProblem(cause, token)


def _choice(alternatives: list[_Alternative]) -> Expansion:
    items = [series[0] if len(series) == 1 else Series(series) for _, series in alternatives]
    weights = [weight for weight, _ in alternatives if weight]
    if not weights:
        cost = math.log(len(items))
        return Choice([(cost, item) for item in items]) if len(items) > 1 else items[0]
    if len(weights) < len(items):
        cause = f"only {len(weights):,} of these {len(items):,} alternatives are weighted; weight all or none"
        raise SyntaxProblem(cause, weights[0])
    values = [weight_value(weight.text) or 0.0 for weight in weights]
    if not any(values):
        raise SyntaxProblem("all these weights are zero; at least one must be positive", weights[0])
    return weighted_choice(list(zip(values, items, strict=True)))


class _Builder(lark.Transformer[Token, Expansion]):
    """Builds each node as the parser reduces it, so that no step recurses."""

    def start(self, parts: list[Any]) -> Expansion:
        return _choice(parts[0])

    def first_alternative(self, parts: list[Any]) -> list[_Alternative]:
        return [(parts[0] if len(parts) == 2 else None, parts[-1])]

    def next_alternative(self, parts: list[Any]) -> list[_Alternative]:
        parts[0].append((parts[2] if len(parts) == 4 else None, parts[-1]))
        return parts[0]

    def first_item(self, parts: list[Any]) -> list[Expansion]:
        return [parts[0]]

    def next_item(self, parts: list[Any]) -> list[Expansion]:
        parts[0].append(parts[1])
        return parts[0]

    def word(self, parts: list[Token]) -> Expansion:
        return Terminal(parts[0].text, parts[0].offset)

    def reference(self, parts: list[Token]) -> Expansion:
        return Reference(parts[0].text, parts[0].offset)

    def group(self, parts: list[Any]) -> Expansion:
        return _choice(parts[1])

    def option(self, parts: list[Any]) -> Expansion:
        return Option(_choice(parts[1]))

    def star(self, parts: list[Any]) -> Expansion:
        return Option(Repeat(parts[0]))

    def plus(self, parts: list[Any]) -> Expansion:
        return Repeat(parts[0])

    def tagged(self, parts: list[Any]) -> Expansion:
        return Tagged(parts[0], parts[1].text)
