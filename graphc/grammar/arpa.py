"""Reading ARPA back-off n-gram files of any order, a block of lines at a time."""

import re
from collections.abc import Iterator
from itertools import repeat

import numpy as np

from decoder.support.errors import GraphcError, Location
from decoder.support.files import PathLike
from decoder.support.messages import counted
from decoder.support.text import ODD_SPACES, clean_text, parse_number
from graphc.grammar.ngram import MARKERS, NgramModel, Ngrams
from graphc.grammar.plausibility import LOG_ZERO, NOT_A_WORD, checked_model, cost_of
from graphc.grammar.source import Source

MAX_ORDER = 32
_LEAST_LOG = -1e5  # tools write zero as -99, -999 and the like, but none computes such a number
_ROUNDING = 1e-3
_BLOCK_CHARACTERS = 1 << 19

_HEADING = re.compile(r"\\(?:data\\|end\\|(\d{1,6})-grams:)", re.IGNORECASE)
_COUNT = re.compile(r"ngram\s+(\d{1,6})\s*=\s*(\d{1,18})\b", re.IGNORECASE)
_PASTED_HEADER = re.compile(rf"ngram ?[{ODD_SPACES}]\s*\d")
_PASTED_LINE = re.compile(rf"\n[ \t]*+[-+.,\deE\u2212]*+[{ODD_SPACES}\u200b\u200e\u200f].*")
_IS_SPACE = np.array([bytes([code]).isspace() for code in range(256)])


def read_arpa(source: PathLike | Source) -> NgramModel:
    """Read a model, plain or gzipped. N-grams that cannot be used are skipped with one warning."""
    return _Reader(source if isinstance(source, Source) else Source.read(source)).read()


def _with_spaces_in_words(source: Source) -> Source:
    """Fields part at ASCII white space only, unless others stand where no word can, as after pasting."""
    written = source.written
    if not written or written == source.text or _PASTED_HEADER.search(written) or "\n" not in written:
        return source
    return Source(source.path, _PASTED_LINE.sub(lambda line: clean_text(line[0]), written))


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source = _with_spaces_in_words(source)
        self.words = list(MARKERS)
        self.word_ids: dict[bytes, int] = {}

    def read(self) -> NgramModel:
        declared, sections, has_end = self._layout()
        tables, notes = [], []
        for order in range(1, max(sections) + 1):
            start, stop = sections.get(order, (0, 0))
            blocks = [self._read_block(order, *block) for block in self._blocks(start, stop)]
            table = Ngrams(*(np.concatenate(column) for column in zip(*blocks, strict=True)))
            found = len(table.words)
            if found != declared.get(order, found):
                notes.append(
                    f"the header promises {declared[order]:,} {order}-grams, but there are {found:,}"
                )
                if found < declared[order] and not (has_end and found):
                    raise GraphcError(f"this ARPA file is truncated: {notes[-1]}", self.source.path)
            tables.append(table)
        if len(self.words) == len(MARKERS):
            raise GraphcError("this ARPA model has no words among its 1-grams", self.source.path)
        return checked_model(self.words, tables, self.source.path, notes)

    def _layout(self) -> tuple[dict[int, int], dict[int, tuple[int, int]], bool]:
        """Each order's declared count, the span of its lines, and whether the end is marked."""
        text = self.source.text
        headings = list(self._headings())
        marks = [found.start() for found in headings if found[0].lower() == "\\data\\"]
        begin = marks[0] if marks else 0  # free text above the mark may well describe the format
        headings = [found for found in headings if found.start() >= begin and found.start() not in marks]
        ends = [found for found in headings if not found[1]]
        if ends and ends[0] is not headings[-1]:
            raise self._error("more n-grams follow \\end\\; a file holds one model", ends[0].start())
        sections = {}
        for heading, stop in zip(headings, [*(h.start() for h in headings[1:]), len(text)], strict=False):
            if heading[1]:
                if int(heading[1]) in sections:
                    raise self._error("this section appears twice", heading.start())
                if not 1 <= int(heading[1]) <= MAX_ORDER:
                    raise self._error(f"the order must be from 1 to {MAX_ORDER}", heading.start())
                sections[int(heading[1])] = heading.end(), stop
        if 1 not in sections:
            raise GraphcError(
                "this ARPA file has no \\1-grams: section; it may be truncated", self.source.path
            )
        declared = {
            int(order): int(count) for order, count in _COUNT.findall(text, begin, headings[0].start())
        }
        for order, count in declared.items():
            if count and order not in sections:
                cause = f"the header promises {count:,} {order}-grams, but their section is missing"
                raise GraphcError(f"{cause}; this ARPA file may be truncated", self.source.path)
            if 1 <= order <= MAX_ORDER:
                sections.setdefault(order, (0, 0))
        if not ends and not (declared and text.endswith("\n")):
            raise GraphcError("this ARPA file is truncated: it does not close with \\end\\", self.source.path)
        return declared, sections, bool(ends)

    def _headings(self) -> Iterator[re.Match[str]]:
        text = self.source.text
        for found in _HEADING.finditer(text):
            if not text[max(0, found.start() - 80) : found.start()].rpartition("\n")[2].strip(" \t"):
                yield found

    def _blocks(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        """Spans of whole lines, short enough that their fields take little memory. There is at least one."""
        while (cut := self.source.text.find("\n", start + _BLOCK_CHARACTERS, stop)) >= 0:
            yield start, cut
            start = cut
        yield start, stop

    def _read_block(self, order: int, start: int, stop: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The words, costs and back-off costs of some lines."""
        data = f"\n{self.source.text[start:stop]}".encode(errors="replace")
        fields = np.array(data.split(), object)
        codes = np.frombuffer(data, np.uint8)
        is_space = _IS_SPACE[codes]
        field_starts = np.flatnonzero(is_space[:-1] & ~is_space[1:]) + 1
        first = np.searchsorted(field_starts, np.flatnonzero(codes == ord("\n")))
        counts = np.diff(first, append=len(fields))
        first, counts = first[counts > 0], counts[counts > 0]

        def refuse(bad_fields: np.ndarray, cause: str) -> None:
            if len(bad_fields):
                before = data[1 : field_starts[bad_fields[0]]].decode()
                value = fields[bad_fields[0]].decode()[:40]
                raise self._error(cause.replace("{}", value), start + len(before))

        layout = f"a log probability, {counted(order, 'word')} and perhaps a back-off weight"
        refuse(first[(counts <= order) | (counts > order + 2)], f"a {order}-gram line must hold {layout}")
        log_probability = _numbers(fields[first])
        refuse(first[np.isnan(log_probability)], f"this is not a number; the line must hold {layout}")
        refuse(first[log_probability > _ROUNDING], "a log probability cannot be positive, as {} is")
        has_backoff, log_backoff = counts == order + 2, np.zeros(len(first))
        log_backoff[has_backoff] = _numbers(fields[first[has_backoff] + order + 1])
        backoffs = first + order + 1
        refuse(backoffs[np.isnan(log_backoff)], f"this is not a back-off weight; the line must hold {layout}")
        refuse(
            backoffs[log_backoff >= -LOG_ZERO],
            f"{{}} is an impossible back-off weight; a line holds {layout}",
        )
        advice = f"Values are logarithms to base 10, with {LOG_ZERO:g} for zero; estimate the model again"
        is_predicted = fields[first + order] != b"<s>"
        refuse(
            first[_is_absurd(log_probability) & is_predicted],
            f"{{}} is an impossible log probability. {advice}",
        )
        refuse(backoffs[_is_absurd(log_backoff)], f"{{}} is an impossible back-off weight. {advice}")
        names = fields[(first[:, None] + np.arange(1, order + 1)).ravel()].tolist()
        if order == 1:
            self._add_words(names)
        words = np.fromiter(map(self.word_ids.get, names, repeat(NOT_A_WORD)), np.int32, len(names))
        return words.reshape(-1, order), cost_of(log_probability), cost_of(log_backoff)

    def _add_words(self, names: list[bytes]) -> None:
        for name in names:
            word = name.decode()
            if word.lower() in MARKERS:
                self.word_ids[name] = MARKERS.index(word.lower())
            elif name not in self.word_ids:
                self.word_ids[name] = len(self.words)
                self.words.append(word)

    def _error(self, cause: str, offset: int) -> GraphcError:
        # Source.locate would index every line of what may be a very large file.
        text = self.source.text
        line_start = text.rfind("\n", 0, offset) + 1
        line = text[line_start : offset + 200].partition("\n")[0]
        number = text.count("\n", 0, offset) + 1
        return GraphcError(cause, Location(self.source.path, number, offset - line_start + 1, line))


def _numbers(fields: np.ndarray) -> np.ndarray:
    """NaN for a field that is no number."""
    try:
        return np.fromiter(map(float, fields.tolist()), float, len(fields))
    except ValueError:
        return np.array([parse_number(field.decode()) for field in fields], float)


def _is_absurd(log10: np.ndarray) -> np.ndarray:
    return (log10 < _LEAST_LOG) & (log10 > -np.inf)
