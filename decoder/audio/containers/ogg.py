"""Checking the pages of an Ogg file. Decoders drop a damaged page without a word."""

import zlib

from decoder.audio.containers.streams import CHUNK_BYTES, Window

_CAPTURE = b"OggS\0"
_HEADER_BYTES = 27  # the last gives the number of segments, whose sizes follow
_LAST_PAGE = 4
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def is_plain_vorbis(file: Window) -> bool:
    """Whether it is one Vorbis stream with no page lost or damaged, though its end may be cut off."""
    if file.bytes_at(_HEADER_BYTES + 1, 7) != b"\1vorbis":
        return False
    feed, expected = file.feed(), None
    while len(head := feed.peek(_HEADER_BYTES + 255)) >= _HEADER_BYTES:
        if not head.startswith(_CAPTURE):
            return not any(_CAPTURE in chunk for chunk in feed)  # a tag may follow the last page
        if len(page := feed.take(size := _page_size(head))) < size:
            break
        stream, number = page[14:18], int.from_bytes(page[18:22], "little")
        if expected not in (None, (stream, number)) or _checksum(page) != page[22:26]:
            return False
        expected = stream, number + 1
    return True


def has_last_page(file: Window) -> bool:
    """Ogg gives no length, but flags its last page."""
    tail = file.bytes_at(max(0, file.size - CHUNK_BYTES), CHUNK_BYTES)
    page = tail[tail.rfind(_CAPTURE) :]
    return len(page) >= _HEADER_BYTES and bool(page[5] & _LAST_PAGE) and len(page) >= _page_size(page)


def _page_size(head: bytes) -> int:
    segments = head[_HEADER_BYTES - 1]
    return _HEADER_BYTES + segments + sum(head[_HEADER_BYTES : _HEADER_BYTES + segments])


def _checksum(page: bytes) -> bytes:
    """Ogg's CRC is zlib's with the bits of each byte in the other order, and without its two inversions."""
    mirrored = (page[:22] + bytes(4) + page[26:]).translate(_MIRRORED)
    return (zlib.crc32(mirrored, 0xFFFFFFFF) ^ 0xFFFFFFFF).to_bytes(4, "big").translate(_MIRRORED)
