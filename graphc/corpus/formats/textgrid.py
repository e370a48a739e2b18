"""Praat's TextGrids, long and short. Each interval tier is a speaker, and each interval with text a line.

As in Praat, only strings, numbers and <flags> count. The long form's `xmin =` is mere comment.
"""

import math
import re
from collections.abc import Collection, Container, Iterator, Sequence

from decoder.support.errors import GraphcError, log
from decoder.support.files import PathLike
from decoder.support.messages import some
from decoder.support.text import parse_number
from graphc.corpus.formats.labels import without_labels
from graphc.corpus.formats.lines import Line, Tier, Transcript, location_in
from graphc.corpus.formats.markup import unescaped, without_markup

_SIGNATURE = re.compile(r'[\s\ufeff]*+(?:(?:File type ?= ?)?"ooTextFile|"Praat chronological TextGrid)')
_TOKEN = re.compile(r'"(?>(?:[^"]++|"")*)"?|![^\n]*+|\[[^\[\]\n"]{0,20}\]|[^\s="]++')
_DOUBLED_QUOTE = re.compile('""')
_ALIGNED = re.compile(r"(.* - |)(?:words|phones|states|untranscribed|unspoken|misfit|failed)(?: \([0-9]+\))?")
_REMARKS = ("notes", "note", "comments", "comment")


def is_textgrid(content: str) -> bool:
    return bool(_SIGNATURE.match(content))


def is_alignment(content: str) -> bool:
    """Whether this is a TextGrid with tiers of words and phones, and no other speech."""
    try:
        tiers = [tier for tier, _ in _read_tiers(content, None)] if is_textgrid(content) else []
    except GraphcError:
        return False
    return bool(_aligned(tiers)) and not _speakers(tiers)


def read_textgrid(
    content: str, path: PathLike | None, lexicon: Container[str], wanted: Collection[str] = ()
) -> Transcript:
    """The speakers are the tiers `wanted`, or else all but remarks and an earlier alignment."""
    found = list(_read_tiers(content, path))
    tiers = [tier for tier, _ in found]
    names = [tier.name for tier in tiers if not tier.has_points]
    if wanted and not set(wanted) & set(names):
        raise GraphcError(
            f"there is no interval tier {some(list(wanted), 5)}; there are: {some(names, 20)}", path
        )
    for name in sorted(set(wanted) - set(names)):
        log.warning('%s has no interval tier "%s"', path or "the TextGrid", name)
    speakers = [name for name in names if name in wanted] if wanted else _speakers(tiers)
    if not speakers and _aligned(tiers):
        raise GraphcError(
            "this TextGrid is an alignment, not a transcript; give the text that it was made from, "
            "or name the tier of the words with --tier",
            path,
        )
    lines: list[Line] = []
    for tier, labels in found:
        for (start, end, text), label in zip(tier.entries, labels, strict=True):
            if tier.name in speakers and text.strip():
                speech = without_markup(unescaped(_DOUBLED_QUOTE, lambda _: '"', label[0][1:-1]))
                lines.append(Line(len(lines) + 1, text, label.start() + 1, speech, tier.name, (start, end)))
    spoken = tuple(without_labels(lines, lexicon))
    return Transcript("textgrid", content, path, spoken, tuple(tiers), tuple(speakers))


def free_name(name: str, taken: Container[str]) -> str:
    """Praat lets tiers share a name, but most other programs do not."""
    free, number = name, 1
    while free in taken:
        number += 1
        free = f"{name} ({number})"
    return free


def _aligned(tiers: Sequence[Tier]) -> set[str]:
    names = {tier.name for tier in tiers}
    return {
        name
        for name in names
        if (match := _ALIGNED.fullmatch(name)) and {f"{match[1]}words", f"{match[1]}phones"} <= names
    }


def _speakers(tiers: Sequence[Tier]) -> list[str]:
    aligned = _aligned(tiers)
    return [
        tier.name
        for tier in tiers
        if not (tier.has_points or tier.name in aligned or tier.name.lower() in _REMARKS)
    ]


def _read_tiers(content: str, path: PathLike | None) -> Iterator[tuple[Tier, list[re.Match[str]]]]:
    """With each tier come the places of its labels."""
    values, names = _Values(content, path), set[str]()
    if not values.text().startswith("ooTextFile") or values.text() != "TextGrid":
        raise values.error('this Praat file is not a TextGrid as "Save as text file" writes it; save it so')
    values.number(), values.number()
    for index in range(values.count() if values.take("<", "<exists>")[0] == "<exists>" else 0):
        if (kind := values.text()) not in ("IntervalTier", "TextTier"):
            raise values.error(f'"IntervalTier" or "TextTier" should stand here, not "{kind[:40]}"')
        names.add(name := free_name(values.text().strip() or f"tier {index + 1}", names))
        values.number(), values.number()
        entries, labels = [], []
        for _ in range(values.count()):
            start = values.number()
            entries.append((start, start if kind == "TextTier" else values.number(), values.text()))
            labels.append(values.last)
        yield Tier(name, tuple(entries), kind == "TextTier"), labels
    values.finish()


class _Values:
    def __init__(self, content: str, path: PathLike | None) -> None:
        self._content, self._path = content, path
        self._tokens = (token for token in _TOKEN.finditer(content) if token[0][0] in '"<+-.0123456789')
        self.last: re.Match[str]

    def take(self, beginnings: str, what: str) -> re.Match[str]:
        if (token := next(self._tokens, None)) is None:
            raise self.error(
                f"this TextGrid ends where {what} should follow; it is cut short, or a size is wrong"
            )
        self.last = token
        if token[0][0] not in beginnings:
            raise self.error(
                f"{what} should stand here in a TextGrid; check the sizes above, and that each quotation "
                "mark inside a text is doubled"
            )
        return token

    def text(self) -> str:
        quoted = self.take('"', "a text in quotes")[0]
        if quoted.count('"') % 2:
            raise self.error("this text has no closing quotation mark")
        return quoted[1:-1].replace('""', '"')

    def number(self) -> float:
        number = parse_number(self.take("+-.0123456789", "a number")[0])
        if number is None or not math.isfinite(number) or abs(number) > 1e9:
            raise self.error(f'"{self.last[0][:40]}" is no time or size')
        return number

    def count(self) -> int:
        if (number := self.number()) < 0 or number % 1:
            raise self.error(f"{number:g} is no size")
        return int(number)

    def finish(self) -> None:
        if token := next(self._tokens, None):
            self.last = token
            raise self.error("this TextGrid goes on after its last interval; a size above is too small")

    def error(self, cause: str) -> GraphcError:
        return GraphcError(cause, location_in(self._content, self.last.start(), self._path))
