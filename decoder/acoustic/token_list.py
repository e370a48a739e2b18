"""Lists of phones or CTC tokens: one a line, with or without numbers, or a JSON vocabulary."""

import json
import os
import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from decoder.support.errors import GraphcError, Location
from decoder.support.files import PathLike
from decoder.support.messages import some
from decoder.support.text import read_bytes, read_text

MOST_TOKENS = 12_000  # Omnilingual has 10,288; memory grows with the square

_Numbered = list[tuple[int, str]]


def read_token_list(path: PathLike, size: int | None = None) -> tuple[str, ...]:
    """Tokens in the order of their numbers, which must run from 0, or else of their lines.

    Of a vocabulary nested by language, `vocab.json:fra` names one. The `size` of a network's output may, too.
    """
    file, language = split_language(path)
    text = read_text(file)
    try:
        tokens = _parse(text, file, language, size)
    except GraphcError:
        if not (tokens := _parse_uncleaned(file, language, size)):
            raise
    if not all(map(str.strip, tokens)):  # cleaning has made a space, or nothing, of some token
        exact = _parse_uncleaned(file, language, size)
        return exact if len(exact) == len(tokens) else tokens
    return tokens


def split_language(path: PathLike) -> tuple[Path, str | None]:
    file, _, language = os.fspath(path).rpartition(":")
    if os.path.isfile(file) and not os.path.exists(path):  # noqa: PTH110, PTH113 (they never raise)
        return Path(file), language
    return Path(path), None


def read_json_object(path: Path) -> dict[str, Any]:
    """One of the small files of settings that stand beside a vocabulary. It is empty if there is none."""
    if not path.is_file():
        return {}
    try:
        content = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise GraphcError(f"this is not JSON ({error}); download it again", path) from None
    if not isinstance(content, dict):
        raise GraphcError("this should hold one JSON object; download it again", path)
    return content


def _parse_uncleaned(file: Path, language: str | None, size: int | None) -> tuple[str, ...]:
    """A large vocabulary has invisible tokens, and some that only look alike. Cleaning text loses those."""
    with suppress(GraphcError, UnicodeError):
        return _parse(read_bytes(file).decode("utf-8-sig"), file, language, size)
    return ()


def _parse(text: str, path: Path, language: str | None, size: int | None) -> tuple[str, ...]:
    numbered = _from_json(text, path, language, size) or _from_lines(text, path)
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


def _from_json(text: str, path: Path, language: str | None, size: int | None) -> _Numbered:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        content = None
    match content:
        case {"model": {"vocab": vocabulary}, "added_tokens": list(added)} if not language:  # tokenizer.json
            extra = [(each.get("id"), each.get("content")) for each in added if isinstance(each, dict)]
            return _with_added(_entries(vocabulary), extra)
        case dict() if content and all(isinstance(each, dict) for each in content.values()):
            return _entries(content[_choose_language(content, path, language, size)])
    if language is not None:
        raise GraphcError(f"this list is not nested by language, so leave out :{language}", path)
    if (numbered := _entries(content)) and isinstance(content, dict):
        added = _entries(read_json_object(path.with_name("added_tokens.json")))
        return _with_added(numbered, [*added, *_added_in_settings(path)])
    return numbered


def _entries(vocabulary: Any) -> _Numbered:
    if isinstance(vocabulary, dict) and all(isinstance(number, int) for number in vocabulary.values()):
        return [(number, token) for token, number in vocabulary.items()]
    if not isinstance(vocabulary, list):
        return []
    tokens = [each[0] if isinstance(each, list) and each else each for each in vocabulary]  # [piece, score]
    return list(enumerate(tokens)) if all(isinstance(token, str) for token in tokens) else []


def _tokenizer_settings(vocabulary: Path) -> dict[str, Any]:
    return read_json_object(vocabulary.with_name("tokenizer_config.json"))


def _added_in_settings(vocabulary: Path) -> list[tuple[Any, Any]]:
    added = _tokenizer_settings(vocabulary).get("added_tokens_decoder")
    return [
        (int(number), token.get("content"))
        for number, token in (added.items() if isinstance(added, dict) else ())
        if _is_number(number) and isinstance(token, dict)
    ]


def _with_added(numbered: _Numbered, added: list[tuple[Any, Any]]) -> _Numbered:
    """Hugging Face keeps the tokens that were added to a vocabulary apart from it. Some repeat its own."""
    numbers, tokens = {number for number, _ in numbered}, {token for _, token in numbered}
    new = {number: token for number, token in added if isinstance(number, int) and isinstance(token, str)}
    return numbered + [(n, token) for n, token in new.items() if n not in numbers and token not in tokens]


def _choose_language(lists: dict[str, Any], path: Path, language: str | None, size: int | None) -> str:
    language = language or _tokenizer_settings(path).get("target_lang")
    if isinstance(language, str) and language in lists:
        return language
    fitting = [name for name, tokens in lists.items() if len(lists) == 1 or len(tokens) == size]
    if not language and len(fitting) == 1:
        return fitting[0]
    problem = f"no tokens for the language {language!r}" if language else "tokens for several languages"
    raise GraphcError(
        f"this vocabulary has {problem}; choose one of {some(fitting or list(lists), 12)}, as in --tokens "
        f'{path.name}:{(fitting or list(lists))[0]}, or as "target_lang" in tokenizer_config.json beside it',
        path,
    )


def _from_lines(text: str, path: Path) -> _Numbered:
    lines = text.replace("\r", "").rstrip("\n").split("\n")
    rows = [re.findall(r"[^ \t]+", line) for line in lines]
    # In a list without numbers, a lone line with a space is that token. A lone empty line is one too,
    # unless there are names such as <blank>, which would have been used for it.
    bare = Counter(line for line in lines if line in ("", " ")) if max(map(len, rows)) == 1 else Counter()
    numbered: _Numbered = []
    for line_number, (line, row) in enumerate(zip(lines, rows, strict=True), 1):
        match row:
            case []:
                if bare[line] == 1 and (line or not any(each.startswith(("<", "[")) for each in lines)):
                    numbered.append((len(numbered), line))
            case [number] if line.startswith(" ") and number == str(len(numbered)):  # the token is a space
                numbered.append((len(numbered), " "))
            case [token]:
                numbered.append((len(numbered), token))
            case [token, _] if path.suffix == ".vocab":  # sentencepiece writes a score after each piece
                numbered.append((len(numbered), token))
            case [token, number] if _is_number(number):
                numbered.append((int(number), token))
            case _:
                where = Location(path, line_number, text=line)
                raise GraphcError(
                    "write one phone or token a line, and its number after it if you like", where
                )
    return numbered


def _is_number(text: str) -> bool:
    return text.isdecimal() and len(text) < 10
