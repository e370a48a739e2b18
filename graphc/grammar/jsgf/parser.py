"""Parsing a JSGF file one statement at a time, so that one mistake does not hide the next."""

import re
from collections.abc import Iterator
from itertools import islice

from graphc.grammar.jsgf.expansions import SyntaxProblem, parse_expansion
from graphc.grammar.jsgf.lexer import Token, tokenize
from graphc.grammar.jsgf.syntax import NULL, VOID, GrammarFile, Reference, Rule, Terminal
from graphc.grammar.source import MAX_PROBLEMS, Source

MAX_TOKENS = 2_000_000

_UNCLOSED_NAME = re.compile(r"<([^\s<>;=]+)\s*=")


def parse_file(source: Source) -> GrammarFile:
    """What is wrong goes into the result's `problems`."""
    source.check_size()
    tokens = list(islice(tokenize(source.text), MAX_TOKENS + 1))
    if len(tokens) > MAX_TOKENS:
        name = next((tokens[i - 1].text for i in range(MAX_TOKENS, 0, -1) if tokens[i].type == "EQUALS"), "")
        cause = f"in <{name}>: this grammar is longer than the limit of {MAX_TOKENS:,} words and operators"
        raise source.error(cause, tokens[-1].offset)
    file = GrammarFile(source, "")
    for statement, end in _statements(tokens):
        try:
            _read_statement(file, statement, end)
        except SyntaxProblem as problem:
            file.problems.append(source.error(problem.cause, problem.offset))
            if len(file.problems) == MAX_PROBLEMS:
                break
    file.name = file.name or source.name
    return file


def _statements(tokens: list[Token]) -> Iterator[tuple[list[Token], Token | None]]:
    """Each statement and its ';'. Where that is missing, the next `<name> =` ends the statement."""
    start = 0
    for index, token in enumerate(tokens):
        if token.type == "END":
            if index > start:
                yield tokens[start:index], token
            start = index + 1
        elif token.type == "EQUALS" and index - 1 > start and tokens[index - 1].type == "RULE":
            head = index - 2 if _is_keyword(tokens[index - 2], "public") else index - 1
            if head - start > 1:
                yield tokens[start:head], None
                start = head
    if start < len(tokens):
        yield tokens[start:], None


def _is_keyword(token: Token, keyword: str) -> bool:
    return token.type == "WORD" and token.text.lower() == keyword


def _read_statement(file: GrammarFile, tokens: list[Token], end: Token | None) -> None:
    first = tokens[0]
    if _is_keyword(first, "grammar"):
        _raise_lexical_error(tokens)
        if len(tokens) < 2 or tokens[1].type not in ("WORD", "RULE", "QUOTED"):
            raise SyntaxProblem("expected a name, as in: grammar lights;", first)
        if file.name:
            raise SyntaxProblem(
                f"this file already holds grammar {file.name}; each needs its own file", first
            )
        file.name = tokens[1].text
    elif _is_keyword(first, "import"):
        _raise_lexical_error(tokens)
        if len(tokens) < 2 or tokens[1].type != "RULE" or "." not in tokens[1].text.strip("."):
            raise SyntaxProblem("an import is written import <grammar.rule>; or import <grammar.*>;", first)
        file.imports.append(Reference(tokens[1].text, tokens[1].offset))
    else:
        _read_rule(file, tokens, end)
        return
    if len(tokens) > 2 or end is None:
        raise SyntaxProblem(f"expected ';' after this name, to end the {first.text} statement", tokens[1])


def _read_rule(file: GrammarFile, tokens: list[Token], end: Token | None) -> None:
    is_public = _is_keyword(tokens[0], "public")
    equals = next((index for index, token in enumerate(tokens[:3]) if token.type == "EQUALS"), 0)
    name = tokens[equals - 1] if equals else tokens[min(is_public, len(tokens) - 1)]
    if name.type == "ERROR" and (unclosed := _UNCLOSED_NAME.match(file.source.text, name.offset)):
        name = Token("RULE", unclosed[1], name.offset)
    # A rule counts as defined even if it is faulty, or each use of it would be reported too.
    rule = Rule(name.text, is_public, Terminal(name.text, name.offset), [], file, name.offset)
    earlier = file.rules.setdefault(name.text, rule) if name.type == "RULE" else rule
    _raise_lexical_error(tokens)
    if name.type != "RULE":
        raise SyntaxProblem("expected a rule, as in: public <answer> = yes | no;", name)
    if not equals:
        raise SyntaxProblem(f"expected '=' after <{name.text}>", name)
    if equals > 1 + is_public:
        raise SyntaxProblem(f"only 'public' may come before a rule's name, not '{tokens[0].text}'", tokens[0])
    if name.text in (NULL, VOID):
        raise SyntaxProblem(f"<{name.text}> is built in and cannot be redefined", name)
    if "." in name.text:
        raise SyntaxProblem(f"a rule is defined by its simple name, but <{name.text}> has a dot", name)
    if earlier is not rule:
        raise SyntaxProblem(f"<{name.text}> is already defined on line {earlier.location.line}", name)
    body = tokens[equals + 1 :]
    rule.references = [Reference(token.text, token.offset) for token in body if token.type == "RULE"]
    if end is None:
        raise SyntaxProblem(f"expected ';' after this, to end the rule <{name.text}>", tokens[-1])
    try:
        rule.body = parse_expansion(tokens[equals], body, end)
    except SyntaxProblem as problem:
        problem.cause = f"in <{name.text}>: {problem.cause}"
        raise


def _raise_lexical_error(tokens: list[Token]) -> None:
    for token in tokens:
        if token.type == "ERROR":
            raise SyntaxProblem(token.text, token)
