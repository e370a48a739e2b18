"""Lists of phones or CTC tokens: one a line, with or without numbers, or a JSON vocabulary."""

import json
from collections import Counter

from decoder.support.errors import GraphcError, Location
from decoder.support.files import PathLike
from decoder.support.text import read_text

MOST_TOKENS = 10_000


def read_token_list(path: PathLike) -> tuple[str, ...]:
    """Tokens in the order of their numbers, which must run from 0, or else of their lines."""
    text = read_text(path)
    numbered = _from_json(text) or _from_lines(text, path)
    tokens = tuple(token for _, token in sorted(numbered))
    if not 0 < len(tokens) <= MOST_TOKENS:
        raise GraphcError(
            f"a list holds from 1 to {MOST_TOKENS:,} phones or tokens, not {len(tokens):,}", path
        )
    if missing := set(range(len(tokens))) - {number for number, _ in numbered}:
        raise GraphcError(
            f"nothing has the number {min(missing)}; number the lines from 0 without gaps", path
        )
    token, count = Counter(tokens).most_common(1)[0]
    if count > 1:
        raise GraphcError(f"{token!r} is listed {count} times; list each once", path)
    return tokens


def _from_json(text: str) -> list[tuple[int, str]]:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        return []
    if isinstance(content, list) and all(isinstance(token, str) for token in content):
        return list(enumerate(content))
    if isinstance(content, dict) and all(isinstance(number, int) for number in content.values()):
        return [(number, token) for token, number in content.items()]
    return []


def _from_lines(text: str, path: PathLike) -> list[tuple[int, str]]:
    numbered: list[tuple[int, str]] = []
    for line_number, line in enumerate(text.split("\n"), 1):
        match line.split():
            case []:
                pass
            case [number] if line.startswith(" ") and number == str(len(numbered)):  # the token is a space
                numbered.append((len(numbered), " "))
            case [token]:
                numbered.append((len(numbered), token))
            case [token, number] if number.isdecimal() and len(number) < 10:
                numbered.append((int(number), token))
            case _:
                where = Location(path, line_number, text=line)
                raise GraphcError(
                    "write one phone or token a line, and its number after it if you like", where
                )
    return numbered
