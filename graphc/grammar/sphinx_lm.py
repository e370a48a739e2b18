"""CMU Sphinx's binary language models: the trie of `.lm.bin` files, and the older `.DMP`."""

import math
import re
from pathlib import Path

import numpy as np

from decoder.acoustic.sphinx.binary import Reader
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from decoder.support.text import decode_text
from graphc.grammar.ngram import MARKERS, NgramModel, Ngrams
from graphc.grammar.plausibility import LOG_ZERO, checked_model, cost_of

_TRIE = b"Trie Language Model"
_DUMP = re.compile(rb"(\x11\0\0\0|\0\0\0\x11)Darpa Trigram LM\0")
_MOST_ORDERS = 5
_LOG10_OF_UNIT = math.log10(1.0001)  # the base of a trie's logarithms
_CODE_BITS = 16  # a trie gives each probability and back-off as an index into a table
_SEGMENT_BITS = 9  # a dump counts a bigram's first trigram from that of its segment of 512 bigrams
_ROUNDING = 1e-3

Order = tuple[np.ndarray, np.ndarray, np.ndarray]  # [count, order] words; log10 probabilities and back-offs


def is_sphinx_lm(data: bytes) -> bool:
    return data.startswith(_TRIE) or bool(_DUMP.match(data))


def read_sphinx_lm(data: bytes, path: PathLike) -> NgramModel:
    reader = Reader(data, Path(path))
    orders = _read_trie(reader) if data.startswith(_TRIE) else _read_dump(reader)
    words, numbers = _read_words(reader, len(orders[0][0]))
    tables = []
    for ngrams, log_probability, log_backoff in orders:
        if ngrams.max(initial=0) >= len(numbers):
            raise reader.damaged("an n-gram has a word that it lacks")
        if not (np.all(log_probability <= _ROUNDING) and np.all(log_backoff < 100)):
            raise reader.damaged("it holds an impossible probability")
        # A history that lists every word leaves nothing to back off to, for which estimators write 99.999.
        log_backoff = np.where(log_backoff < -LOG_ZERO, log_backoff, LOG_ZERO)
        tables.append(Ngrams(numbers[ngrams], cost_of(log_probability), cost_of(log_backoff)))
    return checked_model(words, tables, path, [])


def _read_trie(reader: Reader) -> list[Order]:
    """The trie runs backwards: its first level is an n-gram's last word, and the next the word before."""
    reader.take(len(_TRIE))
    if not 1 <= (order := reader.take(1)[0]) <= _MOST_ORDERS:
        raise reader.damaged(f"its order is {order}")
    counts = reader.array("u4", order).tolist()
    if order > 1:
        reader.integer()  # the kind of quantization, of which only one is in use
    # Each higher order has a table of probabilities, and all but the last one of back-offs.
    tables = [_logs(reader, 1 << _CODE_BITS) * _LOG10_OF_UNIT for _ in range(2 * order - 3)]

    unigrams = reader.array("u4", counts[0] + 1, 3)
    logs, first_child = _as_logs(unigrams[:-1, :2]) * _LOG10_OF_UNIT, unigrams[:, 2]
    orders = [(np.arange(counts[0], dtype=np.int32)[:, None], logs[:, 0], logs[:, 1])]
    for level, room in enumerate(counts[1:], 1):
        parents = _parents(reader, first_child, room)
        widths = [counts[0].bit_length(), _CODE_BITS]  # the word and its probability
        if has_children := level < order - 1:
            widths = [widths[0], _CODE_BITS, _CODE_BITS, counts[level + 1].bit_length()]
        word, *codes = _unpacked(reader, room + 1, widths)
        used = slice(len(parents))
        ngrams = np.column_stack([word[used], orders[-1][0][parents]])
        if has_children:
            backoff, probability, first_child = codes[0][used], codes[1][used], codes[2][: len(parents) + 1]
            orders.append((ngrams, tables[2 * level - 2][probability], tables[2 * level - 1][backoff]))
        else:
            orders.append((ngrams, tables[-1][codes[0][used]], np.zeros(len(parents))))
    return orders


def _unpacked(reader: Reader, count: int, widths: list[int]) -> list[np.ndarray]:
    """Records of bit fields, packed without gaps, as an array for each field."""
    size = sum(widths)
    data = reader.take((count * size + 7) // 8 + 8)
    from_each_byte = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))
    fields, bit = [], np.arange(count, dtype=np.uint64) * np.uint64(size)
    for width in widths:
        fields.append((from_each_byte[bit >> 3] >> (bit & 7) & (1 << width) - 1).astype(np.uint32))
        bit += width
    return fields


def _read_dump(reader: Reader) -> list[Order]:
    reader.byte_order = "<" if reader.data[0] else ">"
    for _ in ("title", "name of the ARPA file"):
        reader.take(reader.integer())
    if (num_words := reader.integer()) <= 0:  # then it is a version, and a time and a description follow
        if num_words < -1:
            raise GraphcError(
                "this .DMP file has 32-bit words; convert it to ARPA with Sphinx-3", reader.path
            )
        reader.integer()
        while length := reader.integer():
            reader.take(length)
        num_words = reader.integer()
    num_bigrams, num_trigrams = reader.array("u4", 2).tolist()

    unigrams = reader.array("u4", num_words + 1, 4)  # an id, a probability, a back-off and its first bigram
    words, logs = np.arange(num_words, dtype=np.int32), _as_logs(unigrams[:-1, 1:3])
    orders = [(words[:, None], logs[:, 0], logs[:, 1])]
    if not num_bigrams:
        return orders
    word, probability, backoff, first_trigram = reader.array("u2", num_bigrams + 1, 4).T
    trigrams = reader.array("u2", num_trigrams, 2)

    def looked_up(codes: np.ndarray) -> np.ndarray:
        table = _logs(reader, reader.integer())
        if codes.max(initial=0) >= len(table):
            raise reader.damaged("a probability is not in its table")
        return table[codes]

    used = slice(len(parents := _parents(reader, unigrams[:, 3], num_bigrams)))
    bigrams, log_probability = np.column_stack([parents, word[used]]), looked_up(probability[used])
    if not num_trigrams:
        return [*orders, (bigrams, log_probability, np.zeros(len(bigrams)))]
    orders.append((bigrams, log_probability, looked_up(backoff[used])))
    log_probability, segments = looked_up(trigrams[:, 1]), reader.array("i4", reader.integer())
    if len(segments) <= len(bigrams) >> _SEGMENT_BITS:
        raise reader.damaged("its segments are too few")
    bigram = np.arange(len(bigrams) + 1)
    parents = _parents(reader, segments[bigram >> _SEGMENT_BITS] + first_trigram[bigram], num_trigrams)
    used = slice(len(parents))
    ngrams = np.column_stack([bigrams[parents], trigrams[used, 0]])
    return [*orders, (ngrams, log_probability[used], np.zeros(len(parents)))]


def _parents(reader: Reader, first_child: np.ndarray, room: int) -> np.ndarray:
    """For each entry of a level, the entry above it. A level may have room for more than it holds."""
    children: np.ndarray = np.diff(first_child.astype(np.int64))
    most = min(room, len(reader.data))
    if not len(first_child) or first_child[0] or children.min(initial=0) < 0 or first_child[-1] > most:
        raise reader.damaged("its n-grams are out of order")
    return np.repeat(np.arange(len(children), dtype=np.int32), children)


def _logs(reader: Reader, *shape: int) -> np.ndarray:
    return _as_logs(reader.array("u4", *shape))


def _as_logs(bits: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # a NaN is refused later, if any n-gram uses it
        return np.ascontiguousarray(bits).view(np.float32).astype(float)


def _read_words(reader: Reader, count: int) -> tuple[list[str], np.ndarray]:
    """Our list of words, which begins with the markers, and where each of the file's stands in it."""
    lines = reader.take(reader.integer()).replace(b"\0", b"\n")
    written = decode_text(lines, reader.path, keep_spaces=True).split("\n")[:-1]
    if len(written) != count or not all(written):
        raise reader.damaged(f"it does not list its {count:,} words")
    number = {marker: index for index, marker in enumerate(MARKERS)}
    numbers = [number.setdefault(w.lower() if w.lower() in MARKERS else w, len(number)) for w in written]
    if len(number) == len(MARKERS):
        raise GraphcError("this language model has no words", reader.path)
    return list(number), np.array(numbers, np.int32)
