"""Files joined end to end, as `cat` and chained Ogg make them. Decoders stop where the first one does."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from decoder.audio.containers.signatures import OGG, Format
from decoder.audio.containers.streams import Feed, Window

_LOOK_AHEAD = 32  # bytes: a signature, and the size of an Ogg page
_SCAN_BYTES = 1 << 16


def parts_of_file(file: Window, format: Format) -> Iterator[Window]:
    start = 0
    if format.marker:
        for _, pieces in groupby(_numbered(file.chunks(_SCAN_BYTES), format), key=lambda piece: piece[0]):
            end = start + sum(len(data) for _, data in pieces)
            yield file.part(start, end)
            start = end
    if start < file.size:
        yield file.part(start, file.size)


def parts_of_pipe(feed: Feed, format: Format) -> Iterator[Feed]:
    """A part can be read until the next is asked for."""
    if not format.marker:
        return iter([feed])
    parts = groupby(_numbered(feed, format), key=lambda piece: piece[0])
    return (Feed(data for _, data in pieces) for _, pieces in parts)


def _numbered(chunks: Iterable[bytes], format: Format) -> Iterator[tuple[int, bytes]]:
    """The same bytes, each piece with the number of its part."""
    part, pending, sibling_at = 0, b"", -1
    for chunk in chunks:
        data, given = pending + chunk, 0
        decided = max(0, len(data) - _LOOK_AHEAD)
        for at in _signatures(data, decided, format):
            if at != sibling_at:
                if at > given:
                    yield part, data[given:at]
                part, given = part + 1, at
            if format is OGG:  # streams that play together, as in a video, have their first pages in a row
                sibling_at = at + 28 + data[at + 27]
        if decided > given:
            yield part, data[given:decided]
        pending, sibling_at = data[decided:], sibling_at - decided
    yield part, pending


def _signatures(data: bytes, end: int, format: Format) -> Iterator[int]:
    at = -1
    while 0 <= (at := data.find(format.marker, at + 1 + format.marker_at) - format.marker_at) < end:
        if format.begins(data, at):
            yield at
