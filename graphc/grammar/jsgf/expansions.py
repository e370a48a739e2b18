"""Parsing the right side of a rule, and saying why when it cannot be parsed.

choice       alternative ("|" alternative)*
alternative  [weight] item+
item         (word | <rule> | "(" choice ")" | "[" choice "]") ("*" | "+" | {tag})*
"""

import math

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

_CLOSER = {"OPEN_GROUP": "CLOSE_GROUP", "OPEN_OPTION": "CLOSE_OPTION"}

_Alternative = tuple[Token | None, list[Expansion]]  # its weight and its items


class SyntaxProblem(Exception):
    def __init__(self, cause: str, token: Token) -> None:
        self.cause = cause
        self.offset = token.offset


def parse_expansion(equals: Token, tokens: list[Token], end: Token) -> Expansion:
    """Parse the `tokens` between a rule's '=' and its ';'. Nothing recurses, however deep they nest."""
    _check_brackets(tokens)
    items: list[Expansion] = []  # of the alternative being read, which is the last of `alternatives`
    alternatives: list[_Alternative] = [(None, items)]
    outer: list[list[_Alternative]] = []
    previous = equals
    for token in tokens:
        kind, text, offset = token
        if kind in ("WORD", "QUOTED"):
            items.append(Terminal(text, offset))
        elif kind == "RULE":
            items.append(Reference(text, offset))
        elif kind in _CLOSER:
            outer.append(alternatives)
            alternatives = [(None, items := [])]
        elif kind == "WEIGHT" and not items and previous.type != "WEIGHT":
            alternatives[-1] = token, items
        elif kind in ("WEIGHT", "EQUALS") or not items:
            raise _explain(previous, token)
        elif kind == "BAR":
            alternatives.append((None, items := []))
        elif kind == "TAG":
            items[-1] = Tagged(items[-1], text)
        elif kind in ("PLUS", "STAR"):
            items[-1] = Repeat(items[-1]) if kind == "PLUS" else Option(Repeat(items[-1]))
        else:
            inner, alternatives = _choice(alternatives), outer.pop()
            items = alternatives[-1][1]
            items.append(inner if kind == "CLOSE_GROUP" else Option(inner))
        previous = token
    if not items:
        raise _explain(previous, end)
    return _choice(alternatives)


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
