"""Telling formats apart by their first bytes."""

import re
from typing import NamedTuple

from decoder.audio.containers import mp3
from decoder.audio.containers.streams import Feed

SIGNATURE_BYTES = 16


class Format(NamedTuple):
    name: str
    signature: bytes  # a regular expression
    marker: bytes = b""  # if files can be found joined: bytes in the signature that are quick to search for
    marker_at: int = 0

    def begins(self, data: bytes, at: int = 0) -> bool:
        return bool(re.match(self.signature, data[at : at + SIGNATURE_BYTES], re.DOTALL))


WAV = Format("WAV", rb"RIFF....WAVE")
FLAC = Format("FLAC", rb"fLaC[\0\x80]\0\0\x22", b"fLaC")
OGG = Format("Ogg", rb"OggS\0\x02\0{8}", b"OggS\0\x02")  # the first page of a stream
SPHERE = Format("SPHERE", rb"NIST_1A\n", b"NIST_1A")
AIFF = Format("AIFF", rb"FORM....AIF[FC]", b"FORM")
RF64 = Format("RF64", rb"RF64....WAVE", b"RF64")
WAVE64 = Format("Wave64", rb"riff\x2e\x91\xcf\x11", b"riff")
SUN = Format("AU", rb"\.snd\0\0.{6}\0\0\0", b".snd")
CAF = Format("CAF", rb"caff\0\x01\0\0desc", b"caff")
OTHER_SOUND = Format("audio", rb"RIFX....WAVE|OggS\0|fLaC")
MP4 = Format("MP4", rb"\0\0\0.ftyp[ -~]{4}", b"ftyp", 4)  # also M4A, MOV and 3GP
MATROSKA = Format("WebM or MKV", rb"\x1a\x45\xdf\xa3(.|\x01\0{6}.|\x40.)\x42", b"\x1a\x45\xdf\xa3")
ASF = Format("WMA", rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11", b"\x30\x26\xb2\x75")
AMR = Format("AMR", rb"#!AMR(-WB)?\n", b"#!AMR")
OTHER_MEDIA = Format(
    "media", rb"....(ftyp|moov|mdat|wide)|RIFF....AVI |FLV\x01|\0\0\x01\xba|wvpk|MAC [\x80-\xff]\x0f"
)
# These have no header. They are told by frames that follow each other.
MP3, AAC, TRANSPORT = Format("MP3", b""), Format("AAC", b""), Format("MPEG-TS", b"")

OF_LIBSNDFILE = (WAV, FLAC, SPHERE, AIFF, RF64, WAVE64, SUN, CAF, OTHER_SOUND)

_WITH_HEADERS = (OGG, *OF_LIBSNDFILE, MP4, MATROSKA, ASF, AMR, OTHER_MEDIA)
_PICTURE_BRANDS = (b"heic", b"heix", b"mif1", b"avif", b"crx ")  # photographs in the MP4 container
_FRAMES_TO_CONVINCE = 3
_TRANSPORT_PACKET = 188


def format_of(feed: Feed) -> Format | None:
    """It only peeks, and further than a signature only if frames seem to begin."""
    head = feed.peek(SIGNATURE_BYTES)
    if found := next((each for each in _WITH_HEADERS if each.begins(head)), None):
        return found
    if mp3.frames_begin(feed):
        return MP3
    if _aac_frames_begin(feed):
        return AAC
    return TRANSPORT if _transport_packets_begin(feed) else None


def looks_like_audio(head: bytes) -> bool:
    """Given the first few thousand bytes of a file."""
    is_media = mp3.id3_length(head) or format_of(Feed(iter([head])))
    return bool(is_media) and head[8:12] not in _PICTURE_BRANDS


def _aac_frames_begin(feed: Feed) -> bool:
    at = 0
    for _ in range(_FRAMES_TO_CONVINCE):
        header = feed.peek(at + 7)[at:]
        if len(header) < 7 or header[0] != 0xFF or header[1] & 0xF6 != 0xF0 or header[2] >> 2 & 15 > 12:
            return False
        at += max(7, int.from_bytes(header[3:6]) >> 5 & 0x1FFF)
    return True


def _transport_packets_begin(feed: Feed) -> bool:
    """Each begins with G. So may every sample of a steady raw signal, but then the others do too."""
    if feed.peek(1) != b"G":
        return False
    head = feed.peek(5 * _TRANSPORT_PACKET)
    return head[::_TRANSPORT_PACKET] == b"GGGGG" and head[2::_TRANSPORT_PACKET] != b"GGGGG"
