"""Hiding markup from the reader of words, without moving any character from its place."""

import html
import re
from collections.abc import Callable

# Both are invisible, so cleaning a text removes them, and "<i>un</i>tied" is one word.
_NOTHING = "\u200b"
PADDING = "\u00ad"  # the rest of an escape: it belongs to the character before it

TAG = re.compile(
    r"</?(?:[sibup]|em|br|strong|font|span|[cv]|lang|ruby|rt)(?:\.[^\s<>]{1,80})? ?/?>"
    r"|<(?:font|span) [^<>\n]{0,200}=[^<>\n]{0,200}>|<(?:v|lang)(?:\.[^\s<>]{1,80})?[ \t][^<>\n]{1,200}>"
    r"|\{\\[^{}\n]{0,200}\}|\{/?[ibu]\}",
    re.I,
)
VTT_TAG = re.compile(r"</?[^\s<>][^<>\n]{0,200}>")
VOICE = re.compile(r"<v(?:\.[^\s<>]{1,80})?[ \t]+([^<>\n]{1,200})>")
ENTITY = re.compile(r"&(?:[A-Za-z]{2,8}|#[0-9]{1,7}|#[xX][0-9A-Fa-f]{1,6});")

_PARTING = re.compile(
    r"</?(?:s|p|br) ?/?>|<v[ .\t][^<>\n]{1,280}>|\x1b\[[0-9;]*[mK]|[\r\x85\u2028\u2029]", re.I
)
_RUBY = re.compile(r"<rt>[^<]*")  # how the text before it is read, and no further speech
# Subtitles describe sounds, as in [door slams] and (LAUGHS). Other parentheses may be spoken.
_DESCRIPTION = re.compile(
    rf"\[[^\[\]]{{0,200}}\]|\([^()a-z0-9]{{1,200}}\)|\([a-z]{{2,20}}(?:s|ing|ter|use|ic)\)"
    rf"|^[-–—> {_NOTHING}]*+\([^()]{{1,200}}\)|\\[Nh]",
    re.M,
)


def blanked(pattern: re.Pattern[str], text: str, fill: str = " ") -> str:
    return pattern.sub(lambda found: re.sub(".", fill, found[0]), text)


def without_markup(text: str) -> str:
    """Other words in angle brackets stay, as <unk> and <laughs> are notes of sounds."""
    return blanked(TAG, blanked(_PARTING, text), _NOTHING)


def spoken_in_cue(text: str, is_vtt: bool) -> str:
    text = without_markup(blanked(_RUBY, text, _NOTHING))
    text = blanked(VTT_TAG, text, _NOTHING) if is_vtt else text
    return blanked(_DESCRIPTION, unescaped(ENTITY, html.unescape, text))


def unescaped(escape: re.Pattern[str], meaning: Callable[[str], str], text: str) -> str:
    return escape.sub(lambda found: meaning(found[0]).ljust(len(found[0]), PADDING), text)
