"""The one reader of text files, however they were saved: every format gets the same clean string."""

import codecs
import gzip
import io
import re
import unicodedata
import zlib
from pathlib import Path

from decoder.support.errors import GraphcError, Location, log
from decoder.support.files import PathLike
from decoder.support.foreign import refuse_foreign, refuse_foreign_file

MAX_TEXT_BYTES = 1 << 30
MAX_EXPANSION = 100  # real text shrinks by a factor of ten at most; small files are exempt
_EXEMPT_BYTES = 32 << 20
_CHUNK_BYTES = 4 << 20
_SAMPLE_BYTES = 4096

_GZIP_MAGIC = b"\x1f\x8b"
_AUDIO = re.compile(rb"RIFF....WAVE|fLaC[\x00\x80]|OggS\x00|NIST_1A\n|ID3[\x02-\x04]", re.DOTALL)
_BYTE_ORDER_MARKS = {  # UTF-32 first: its little-endian mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_JAVA_ENCODINGS = {"jis": "iso2022_jp", "macroman": "mac_roman", "ms874": "cp874", "ms1252": "cp1252"}

ODD_SPACES = "\u00a0\u1680\u2000-\u200a\u202f\u205f\u3000"  # for a character class

_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;]*[mK]")  # as `grep --color=always` leaves
_ODD_SPACE = re.compile(f"[{ODD_SPACES}]")
_ODD_NEWLINE = re.compile("[\u0085\u2028\u2029]")
# The joiners U+200C and U+200D stay: they are part of Persian and Indic spelling.
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:e[+-]?[0-9]+)?|inf(?:inity)?)", re.I)


def read_text(path: PathLike, encoding: str | None = None, *, keep_spaces: bool = False) -> str:
    """A file's text in NFC, with LF line ends and plain spaces. It may be gzipped.

    `encoding` is the one that the file or its user declares. Declarations are often wrong, so it is
    tried only after a byte-order mark and strict UTF-8. `keep_spaces` is as in `clean_text`.
    """
    return decode_text(read_bytes(path), path, encoding, keep_spaces=keep_spaces)


def read_bytes(path: PathLike) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    try:
        with Path(path).open("rb") as stream:
            packed = _read_at_most(stream, MAX_TEXT_BYTES)
    except FileNotFoundError:
        refuse_foreign_file(path)
        raise GraphcError("no such file", path) from None
    except IsADirectoryError:
        raise GraphcError("this is a folder, but a text file is needed", path) from None
    except (OSError, ValueError) as error:
        raise GraphcError(f"cannot read this file: {getattr(error, 'strerror', error)}", path) from error
    if packed is None:
        raise GraphcError(f"this file is larger than the limit of {MAX_TEXT_BYTES >> 20:,} MB for text", path)
    return _unpack(packed, path) if packed.startswith(_GZIP_MAGIC) else packed


def decode_text(
    data: bytes, path: PathLike, encoding: str | None = None, *, keep_spaces: bool = False
) -> str:
    """What `read_text` makes of `data`. `path` names it in messages."""
    refuse_foreign(data, path)
    text = clean_text(_decode(data, path, encoding), keep_spaces=keep_spaces)
    refuse_foreign(clean_text(text[:_SAMPLE_BYTES]).encode(errors="replace"), path)  # however it was saved
    return text


def _decode(data: bytes, path: PathLike, encoding: str | None) -> str:
    if _AUDIO.match(data):
        raise GraphcError(
            "this file is audio, where text was expected; check the order of the arguments", path
        )
    if wide := _wide_encoding(data):
        try:
            text = data.decode(wide)
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(wide, "replace").count("\n") + 1
            cause = f"this {wide[:6].upper()} text is damaged or cut short; save it again as UTF-8"
            raise GraphcError(cause, Location(path, line)) from None
        _refuse_binary(text, path)
        return text
    try:
        text = data.decode("utf-8")
    except UnicodeDecodeError as error:
        _refuse_binary(data.decode("latin-1"), path)
        return _decode_declared(data, encoding) or _decode_western(data, path, error.start)
    if "\x1b$" in text[:_SAMPLE_BYTES] and encoding:  # ISO 2022 has seven bits, so it passes for UTF-8
        text = _decode_declared(data, encoding) or text
    _refuse_binary(text, path)
    return text


def clean_text(text: str, *, keep_spaces: bool = False) -> str:
    """Remove the differences that a reader cannot see.

    `keep_spaces` leaves Unicode's spaces and invisible marks, for formats whose words may hold them.
    """
    text = text.replace("\x1a", "")  # the end-of-file mark of DOS, which joining files leaves anywhere
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\x1b" in text:
        text = _TERMINAL_COLOUR.sub("", text)
    if text.isascii():
        return text
    if keep_spaces:
        text = text.lstrip("\ufeff").replace("\n\ufeff", "\n")
    else:
        text = _ODD_NEWLINE.sub("\n", _ODD_SPACE.sub(" ", _INVISIBLE.sub("", text)))
    return unicodedata.normalize("NFC", text)


def parse_number(token: str) -> float | None:
    """A decimal number, with a point or a comma, or an infinity. None for anything else, NaN included."""
    token = token.strip().replace("\u2212", "-")
    return float(token.replace(",", ".")) if token.isascii() and _NUMBER.fullmatch(token) else None


def _read_at_most(stream: io.BufferedIOBase, limit: int) -> bytes | None:
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK_BYTES):
        chunks.append(chunk)
        size += len(chunk)
        if size > limit:
            return None
    return b"".join(chunks)


def _unpack(packed: bytes, path: PathLike) -> bytes:
    limit = min(MAX_TEXT_BYTES, max(_EXEMPT_BYTES, MAX_EXPANSION * len(packed)))
    try:
        data = _read_at_most(gzip.GzipFile(fileobj=io.BytesIO(packed)), limit)
    except EOFError:
        raise GraphcError("this gzip file is truncated; copy or download it again", path) from None
    except (OSError, zlib.error) as error:
        raise GraphcError(f"this gzip file is damaged ({error}); copy or download it again", path) from None
    if data is None:
        cause = f"this gzip file expands past the limit of {limit >> 20:,} MB for a file of its size"
        raise GraphcError(cause, path)
    return data


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, known by its mark, or by the zero bytes of its spaces and line ends."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE_BYTES]
    if b"\0" not in sample or len(data) % 2:
        return None
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) < len(sample) / 40 or min(even, odd) > max(even, odd) / 4:
        return None
    encoding = "utf-16-le" if odd > even else "utf-16-be"
    characters = sample.decode(encoding, "ignore")
    # A stray zero in 8-bit text also makes one ASCII character, but no more.
    plain = sum(c.isascii() for c in characters)
    return encoding if plain > 1 or plain == len(characters) else None


def _refuse_binary(text: str, path: PathLike) -> None:
    sample = text[:_SAMPLE_BYTES]
    if len(_CONTROL.findall(sample)) > max(1, len(sample) / 100):
        raise GraphcError("this is a binary file, but a text file is needed", path)
    if (zero := text.find("\0")) >= 0:
        line = text.count("\n", 0, zero) + 1
        raise GraphcError("a zero byte: this file is binary, or damaged", Location(path, line))


def _decode_declared(data: bytes, encoding: str | None) -> str | None:
    if not encoding:
        return None
    try:
        name = codecs.lookup(_JAVA_ENCODINGS.get(encoding.lower(), encoding)).name
        if name.startswith(("utf", "unicode", "raw", "idna", "punycode")):  # ruled out, or no code page
            return None
        # What Windows saves as "Latin-1" has quotes and dashes in place of the control codes.
        return data.decode("cp1252" if name == "iso8859-1" else name)
    except (LookupError, ValueError):
        return None


def _decode_western(data: bytes, path: PathLike, first_bad_byte: int) -> str:
    """Read Windows-1252 if the bytes look like it: a few accents among plain letters."""
    line = len((data[:first_bad_byte] + b".").splitlines())
    if data.startswith(codecs.BOM_UTF8) or _has_utf8_letters(data):
        cause = (
            "this line is not valid UTF-8, though other parts of the file are; retype it and save as UTF-8"
        )
        raise GraphcError(cause, Location(path, line))
    text = data.decode("cp1252", "replace")
    # Other alphabets give runs of such bytes; other Latin code pages give symbols inside words.
    if re.search("\ufffd|[À-ÿ]{4}|[^\0-\x7f]{5}|[A-Za-z][£¥¦¨¯³¶¹¼¾±ƒ†‡ˆ‰‹›÷][A-Za-z]", text):
        cause = "this text is not UTF-8, and its code page cannot be told; save the file as UTF-8"
        raise GraphcError(cause, Location(path, line))
    log.warning(
        "%s: not UTF-8, so read as Windows-1252; if letters come out wrong, save the file as UTF-8",
        Location(path, line),
    )
    return text


def _has_utf8_letters(data: bytes) -> bool:
    """Whether valid multi-byte characters are too many to be chance."""
    text = data.decode("utf-8", "replace")
    invalid = text.count("\ufffd")
    valid = len(text) - len(text.encode("ascii", "ignore")) - invalid
    return 2 * valid >= invalid
