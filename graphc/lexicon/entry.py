"""One line of a dictionary, in any of the formats, which may be mixed in a file.

read(2)  R EH D  # past tense           CMUdict, Sphinx, Kaldi's lexicon.txt
read  0.4  R EH D                       Kaldi's lexiconp.txt
read  0.4  0.1  1.0  1.0  ɹ ɛ d         MFA
read  R (IY <0.8> | EH <0.2>) D         a network
"""

import re
from typing import NamedTuple

from decoder.support.errors import GraphcError
from decoder.support.text import parse_number
from graphc.lexicon.arpabet import VOWELS, without_stress
from graphc.lexicon.network import Sketch
from graphc.lexicon.pronunciation import Pronunciation, SilenceHabits

_COMMENT = re.compile(r"^\s*(?:;;|##|//|#(?:\s|$)).*|\s(?:#(?!\d+(?:\s|$))|;;|//).*")
_VARIANT = re.compile(r"(.+)\(([0-9]{1,6})\)")
_NOT_ONLY_PHONES = re.compile(r"[()\[\]|<]|(?<!\S)[-+.,]?\d")
_NETWORK = re.compile(r"[()\[\]]|\|\s*\S|<\s*[-+.,]?\d")
_NETWORK_TOKEN = re.compile(r"[()\[\]|]|<[^<>()|]*>|[^\s()\[\]|<]+|<")
_BRACKETED_PHONE = re.compile(r"\[[^\s\[\]()|]+\]")
_CLOSER = {"(": ")", "[": "]"}


class Head(NamedTuple):
    word: str
    variant: int | None  # the 2 of "read(2)"
    rest: str  # numbers and phones


def split_variant(word: str) -> tuple[str, int | None]:
    marked = word.endswith(")") and _VARIANT.fullmatch(word)
    return (marked[1], int(marked[2])) if marked else (word, None)


def split_line(line: str) -> Head | None:
    """Take the word off a line; None for a comment or a blank line."""
    if "#" in line or ";;" in line or "//" in line:
        line = _COMMENT.sub("", line)
    fields = line.split(None, 1)
    if not fields:
        return None
    if "\t" in line:
        before_tab, _, after_tab = line.strip().partition("\t")
        if " " in before_tab and after_tab and is_phrase(before_tab.split()):
            fields = [" ".join(before_tab.split()), after_tab]
    word, variant = split_variant(fields[0])
    return Head(word, variant, fields[1] if len(fields) > 1 else "")


def is_phrase(tokens: list[str]) -> bool:
    """Whether the tokens before a tab are all the word, not a word and the start of what follows it."""
    return not any(_number(token) is not None or without_stress(token) in VOWELS for token in tokens[1:])


def parse_pronunciation(text: str) -> Pronunciation:
    """Read all that follows the word."""
    tokens = text.split()
    if tokens and not _NOT_ONLY_PHONES.search(text):
        return Pronunciation(tuple(tokens))
    numbers = _leading_numbers(tokens)
    phones = tokens[len(numbers) :]
    if not phones:
        raise GraphcError("there are no phones after the word")
    probability, silence = _columns(numbers)
    spelled = " ".join(phones)
    if _NETWORK.search(spelled) and not _BRACKETED_PHONE.fullmatch(spelled):
        network = _parse_network(spelled)
        return Pronunciation(network.phones, probability * network.probability, network.network, silence)
    for phone in phones:
        _check_phone(phone)
    return Pronunciation(tuple(phones), probability, (), silence)


def _number(token: str) -> float | None:
    return parse_number(token) if token[0] in "0123456789.,+-" else None


def _leading_numbers(tokens: list[str]) -> list[float]:
    numbers = []
    for token in tokens:
        if (number := _number(token)) is None:
            break
        numbers.append(number)
    # X-SAMPA has the phones 1 to 9. A digit is one of them where no column is expected, unless the other
    # phones are ARPAbet. A leading 1 is always a probability.
    if any(len(token) == 1 for token in tokens[: len(numbers)]) and not any(
        without_stress(token) in VOWELS for token in tokens
    ):
        columns = 0 if not 0 <= numbers[0] <= 1 else 4 if len(numbers) >= 4 and numbers[1] <= 1 else 1
        if all(len(token) == 1 and token != "0" for token in tokens[columns : len(numbers)]):
            return numbers[:columns]
    return numbers


def _columns(numbers: list[float]) -> tuple[float, SilenceHabits | None]:
    if not numbers:
        return 1.0, None
    if len(numbers) not in (1, 4):
        raise GraphcError(
            f"there are {len(numbers)} numbers before the phones; write one (the probability) "
            "or four (the probability and MFA's three silence columns)"
        )
    for probability in numbers[:2]:
        _check_probability(probability)
    if not all(0 <= factor < float("inf") for factor in numbers[2:]):
        raise GraphcError("a silence correction must be a finite number, zero or more")
    return numbers[0], SilenceHabits(*numbers[1:]) if len(numbers) == 4 else None


def _check_probability(probability: float) -> None:
    if not 0 <= probability <= 1:
        raise GraphcError(f"the probability {probability:g} is not between 0 and 1")


def _check_phone(phone: str) -> None:
    """Whole numbers pass, as they mark tones and X-SAMPA vowels."""
    if not phone.isdigit() and (_number(phone) is not None or re.fullmatch(r"-?\d*[.,]\d[\d.,]*", phone)):
        raise GraphcError(
            f"the number {phone} stands among the phones; a probability goes right after the word, "
            "or in angle brackets inside a choice, as in (IY <0.8> | EH <0.2>)"
        )


class _Group:
    """A choice that is still open."""

    def __init__(self, opener: str, start: int) -> None:
        self.opener, self.start = opener, start
        self.branches: list[tuple[int, float | None]] = []
        self.probability: float | None = None  # of the branch being read

    def end_branch(self, state: int) -> None:
        self.branches.append((state, self.probability))
        self.probability = None

    def close(self, sketch: Sketch, state: int) -> int:
        """Branches without a probability share what the others leave; if none has one, each counts as 1."""
        self.end_branch(state)
        if self.opener == "[":
            self.end_branch(self.start)
        given = [probability for _, probability in self.branches if probability is not None]
        share = 1.0
        if 0 < len(given) < len(self.branches):
            share = (1 - sum(given)) / (len(self.branches) - len(given))
            if share < 1e-9:
                raise GraphcError("the probabilities in a choice leave nothing for the branch that has none")
        return sketch.merge((end, share if weight is None else weight) for end, weight in self.branches)


def _parse_network(text: str) -> Pronunciation:
    sketch, state = Sketch(), 0
    groups = [_Group("", 0)]
    for token in _NETWORK_TOKEN.findall(text):
        group = groups[-1]
        if token in _CLOSER:
            groups.append(_Group(token, state))
        elif token in (")", "]"):
            if token != _CLOSER.get(group.opener):
                raise GraphcError(f"this {token} has no opening bracket to match")
            state = groups.pop().close(sketch, state)
        elif token == "|":
            group.end_branch(state)
            state = group.start
        elif token[0] == "<" and not token[1:2].isalpha():
            probability = parse_number(token[1:-1].strip())
            if probability is None:
                raise GraphcError(f"expected a probability such as <0.8>, but found {token}")
            if group.probability is not None:
                raise GraphcError("a branch has two probabilities; is a | missing?")
            _check_probability(probability)
            group.probability = probability
        else:
            _check_phone(token)
            state = sketch.extend(state, [token])
    if len(groups) > 1:
        raise GraphcError(f"a {groups[-1].opener} is never closed")
    return sketch.finish(groups[0].close(sketch, state))
