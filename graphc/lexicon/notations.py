"""The ways of reading dates, versions and web addresses aloud in English, the usual one first."""

import re
from collections.abc import Callable

from graphc.lexicon.numbers import Reading, combine, either, ordinals, read_number

MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september", "october",
    "november", "december",
)  # fmt: skip

# Without a scheme, only a familiar ending tells an address from a missing space after a full stop.
_ENDINGS = "com|org|net|edu|gov|mil|info|io|ai|dev|app|tv|fm|co|uk|de|fr|nl|eu|ca|au|nz|jp|ch|ru"
_NAME = r"[A-Za-z0-9-]{1,63}+"
_PATH = r"(?::[0-9]+)?(?:/(?:[\w./?=&%#~+-]*[\w/])?)?"
ADDRESS = (  # compiled on first use, since that takes longer than a small grammar does
    rf"(?:(?:(?i:https?://|ftp://|www\.)|[\w.+-]{{1,64}}@){_NAME}(?:\.{_NAME})*"
    rf"|(?:{_NAME}\.){{1,5}}(?:{_ENDINGS})\b){_PATH}"
)
_IN_ADDRESSES = {
    "://": "colon slash slash", ".": "dot", "/": "slash|forward slash", "@": "at", "-": "|hyphen|dash",
    "_": "underscore", ":": "colon", "?": "question mark", "=": "equals", "&": "and|ampersand", "#": "hash",
    "%": "percent", "~": "tilde", "+": "plus",
}  # fmt: skip
_SPELLED_OUT = {"www", "edu", "io", "ai", "co", "de", "fr", "eu", "ca", "au", "ru", "uk", "org", "en", "us"}

Reader = Callable[[str], list[Reading]]


def month_named(word: str) -> str | None:
    """In full, for a month's name or its abbreviation."""
    word = word.lower().rstrip(".")
    return next((month for month in MONTHS if word in (month, month[:3], month[:4])), None)


def read_date(text: str) -> list[Reading]:
    """3/14/2021, 14.3.21 or 2021-03-14. Where either number could be the month, both are tried."""
    if match := re.fullmatch(r"([12][0-9]{3})([-/.])([0-9]{1,2})\2([0-9]{1,2})", text):
        year, _, first, second = match.groups()
        orders, written = [(first, second)], [year, first, second]
    elif match := re.fullmatch(r"([0-9]{1,2})([-/.])([0-9]{1,2})\2([12][0-9]{3}|[0-9]{2})", text):
        first, _, second, year = match.groups()
        orders, written = [(first, second), (second, first)], [first, second, year]
    else:
        return []
    readings: list[Reading] = []
    for month, day in dict.fromkeys(orders):
        if 1 <= int(month) <= 12 and 1 <= int(day) <= 31:
            name, nth = MONTHS[int(month) - 1], " ".join(ordinals(day)[0])
            days = f"{name} {nth}|the {nth} of {name}|{name} the {nth}|{nth} of {name}"
            readings += combine([either(days), _years(year)])
    if not readings:
        return []
    a, b, c = (_years(each)[:1] if each is year else _figures(each) for each in written)
    return readings + combine([a, b, c]) + combine([a[:1], [("slash",)], b[:1], [("slash",)], c[:1]])


def read_version(text: str, letters: Reader) -> list[Reading]:
    """v2, v2.0 or 1.2.3. `letters` spells a word out."""
    match = re.fullmatch(r"([vV]?)([0-9]{1,4}(?:\.[0-9]{1,4}){0,3})", text)
    if not match or not (match[1] or text.count(".") > 1):
        return []
    before = [("version",), *letters("v")] if match[1] else [()]
    groups = [_figures(group) for group in match[2].split(".")]
    readings = [
        reading
        for mark in either("point|dot|")
        for reading in combine([before, *[part for group in groups for part in ([mark], group)][1:]])[:10]
    ]
    return list(dict.fromkeys(readings))


def read_address(text: str, word: Reader, letters: Reader, sayable: Reader) -> list[Reading]:
    """What `ADDRESS` matches, such as example.org/help. People often leave out "https://" and "www."."""

    def part(piece: str) -> list[Reading]:
        if piece in _IN_ADDRESSES:
            return sayable(_IN_ADDRESSES[piece]) or [()]
        spelled = letters(piece) if piece.lower() in _SPELLED_OUT else []
        return list(dict.fromkeys(word(piece) + spelled))

    whole = text.rstrip("/")
    bare = re.sub(r"^\w+://", "", whole)
    forms = dict.fromkeys([bare, whole, re.sub(r"(?i)^www\.", "", bare)])
    readings = [combine([*map(part, re.findall(r"://|[0-9]+|[^\W\d_]+|.", form))]) for form in forms]
    return [reading for of_form in readings for reading in of_form[:10] if reading]


def _years(digits: str) -> list[Reading]:
    if len(digits) == 2:
        return [*_figures(digits)[-1:], *read_number(f"20{digits}")[:1]]
    readings = read_number(digits)
    return [each for each in readings if each[0] != "one" and "hundred" not in each][:3] or readings[:1]


def _figures(digits: str) -> list[Reading]:
    """As a number is said among others: 0 may be "oh", and 03 "oh three"."""
    if not int(digits):
        return either("oh|zero")
    plain = read_number(str(int(digits)))
    return [plain[0], ("oh", *plain[0])] if digits[0] == "0" else plain[:1] + plain[1:][-1:]
