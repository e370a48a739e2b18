"""The ways of reading a written number aloud in English, the usual one first."""

import re
from collections.abc import Sequence
from itertools import product
from math import prod

Reading = tuple[str, ...]

MOST_READINGS = 32

_SMALL = (
    "zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve",
    "thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen", "nineteen",
)  # fmt: skip
_TENS = ("", "ten", "twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety")
_SCALES = {"trillion": 10**12, "billion": 10**9, "million": 10**6, "thousand": 1000, "hundred": 100}
_SCALE_LETTERS = {"k": "thousand", "m": "million", "b": "billion", "bn": "billion"}
_ORDINALS = {
    "one": "first", "two": "second", "three": "third", "five": "fifth", "eight": "eighth", "nine": "ninth",
    "twelve": "twelfth",
}  # fmt: skip
_CURRENCIES = {
    "$": ("dollar", "dollars", "cent", "cents"),
    "£": ("pound", "pounds", "penny", "pence"),
    "€": ("euro", "euros", "cent", "cents"),
    "¥": ("yen", "yen", "sen", "sen"),
}
_UNITS = {
    "%": "percent|per cent", "¢": "cent|cents", "°": "degree|degrees", "°c": "degrees celsius|degrees",
    "°f": "degrees fahrenheit|degrees", "km": "kilometer|kilometers", "cm": "centimeter|centimeters",
    "mm": "millimeter|millimeters", "kg": "kilogram|kilograms|kilos", "mg": "milligram|milligrams",
    "lb": "pound|pounds", "lbs": "pounds", "ft": "foot|feet", "oz": "ounce|ounces", "mph": "miles per hour",
    "k": "thousand|k", "m": "million|meters|m", "g": "gram|grams|g", "l": "liter|liters|l",
    "ml": "milliliter|milliliters|m l", "h": "hour|hours|h", "hr": "hour|hours", "hrs": "hours",
    "min": "minute|minutes|min", "mins": "minutes", "sec": "second|seconds|sec", "secs": "seconds",
}  # fmt: skip
_ROMAN_DIGITS = {"I": 1, "V": 5, "X": 10, "L": 50}

_INTEGER = r"[0-9]{1,3}(?:,[0-9]{3})+|[0-9]+"
_AMOUNT = rf"(?:{_INTEGER})(?:\.[0-9]+)?|\.[0-9]+"
_SIGN = f"[{''.join(_CURRENCIES)}]"
SCALED_MONEY = rf"{_SIGN}(?:{_AMOUNT}) (?i:{'|'.join(_SCALES)})\b"  # "$5 million" is not read in its order


def read_number(text: str) -> list[Reading]:
    """Read an amount, ordinal, decade, time, fraction, price or measure; nothing if `text` is none."""
    text = text.lower()
    if re.fullmatch(_AMOUNT, text):
        return _number(text)
    if re.match(r"[-−][^-−]", text):
        return combine([either("minus|negative"), read_number(text[1:])])
    if match := re.fullmatch(r"#([0-9]+)", text):
        return combine([either("number"), _number(match[1])])
    if match := re.fullmatch(rf"({_INTEGER})(?:st|nd|rd|th)", text):
        return ordinals(match[1])
    if match := re.fullmatch(r"([0-9]+)'?s", text):
        return [_plural(reading) for reading in _number(match[1])]
    if match := re.fullmatch(r"([01]?[0-9]|2[0-4])(?::([0-5][0-9]))?(?:([ap])\.?m\.?)?", text):
        half_day = either(f"{match[3]}.m.|{match[3]} m" if match[3] else "")
        return combine([_time(int(match[1]), int(match[2] or 0)), half_day])
    if match := re.fullmatch(r"([0-9]{1,3})[/⁄]([0-9]{1,3})", text):
        return _fraction(match[1], match[2])
    if match := re.fullmatch(rf"({_SIGN})({_AMOUNT}) ?({'|'.join([*_SCALES, *_SCALE_LETTERS])})?", text):
        return _money(match[1], match[2], _SCALE_LETTERS.get(match[3], match[3]))
    if match := re.fullmatch(rf"({_AMOUNT})({_SIGN})", text):
        return _money(match[2], match[1], None)
    if (match := re.fullmatch(rf"({_AMOUNT})(\D+)", text)) and match[2] in _UNITS:
        return combine([_amount(match[1]), either(_UNITS[match[2]])])
    return []


def read_roman(text: str) -> list[Reading]:
    """The numerals of chapters and kings."""
    if len(text) < 2 or not re.fullmatch(r"(?:XL|L?X{0,3})(?:IX|IV|V?I{0,3})", text):
        return []
    values = [_ROMAN_DIGITS[letter] for letter in text]
    total = sum(
        -value if value < after else value for value, after in zip(values, [*values[1:], 0], strict=True)
    )
    return [_cardinal(total), *combine([either("the|"), ordinals(str(total))])]


def ordinals(digits: str) -> list[Reading]:
    return [
        (*words, _ORDINALS.get(last) or re.sub("y$", "ie", last) + "th") for *words, last in _amount(digits)
    ]


def combine(parts: Sequence[Sequence[Reading]]) -> list[Reading]:
    """A reading of each part after another. If those are too many, all parts are read in a like manner."""
    if prod(map(len, parts)) <= MOST_READINGS:
        combinations = list(product(*parts))
    else:
        manners = [*range(MOST_READINGS // 2 - 2), -2, -1]
        combinations = [
            tuple(_in_manner(part, manner, terse) for part in parts)
            for terse in (True, False)
            for manner in manners
        ]
    return list(dict.fromkeys(tuple(word for reading in each for word in reading) for each in combinations))


def _in_manner(readings: Sequence[Reading], manner: int, terse: bool) -> Reading:
    if () in readings:  # such as the dash in a telephone number, or in a range of years
        return () if terse else readings[-1]
    return readings[max(-len(readings), min(manner, len(readings) - 1))]


def either(alternatives: str) -> list[Reading]:
    return [tuple(alternative.split()) for alternative in alternatives.split("|")]


def _cardinal(number: int, conjunction: Reading = ()) -> Reading:
    for name, scale in _SCALES.items():
        if number >= scale:
            count, rest = divmod(number, scale)
            tail = (conjunction if rest < 100 else ()) + _cardinal(rest, conjunction) if rest else ()
            return (*_cardinal(count, conjunction), name, *tail)
    if number < 20:
        return (_SMALL[number],)
    return (_TENS[number // 10], _SMALL[number % 10]) if number % 10 else (_TENS[number // 10],)


def _one_by_one(digits: str) -> list[Reading]:
    named = tuple(_SMALL[int(digit)] for digit in digits)
    return list(dict.fromkeys([named, tuple("oh" if name == "zero" else name for name in named)]))


def _last_two_digits(number: int) -> Reading:
    return ("oh", _SMALL[number]) if number < 10 else _cardinal(number)


def _amount(text: str) -> list[Reading]:
    """A quantity."""
    whole, _, decimals = text.replace(",", "").partition(".")
    if decimals:
        before = _amount(whole) if whole.strip("0") else either("zero|" if whole else "|zero")
        after = _one_by_one(decimals) + (
            [_cardinal(int(decimals))] if re.fullmatch("[1-9].", decimals) else []
        )
        return combine([before, either("point"), after])
    if len(whole) > 15:
        return _one_by_one(whole)
    number = int(whole)
    readings = [_cardinal(number), _cardinal(number, ("and",))]
    if number >= 100 and readings[0][0] == "one":
        readings += [("a", *reading[1:]) for reading in readings]
    if 1100 <= number < 10000 and number // 100 % 10:
        rest = [("and", *_cardinal(number % 100)), _cardinal(number % 100)] if number % 100 else [()]
        readings += combine([[(*_cardinal(number // 100), "hundred")], rest])
    return list(dict.fromkeys(readings))


def _number(text: str) -> list[Reading]:
    """A quantity or, if it is only digits, perhaps a year or a code."""
    if not text.isdigit() or (len(text) <= 2 and text[0] != "0"):
        return _amount(text)
    if text[0] == "0":
        return _one_by_one(text) + (_amount(text) if len(text) == 2 else [])
    in_pairs = []
    if len(text) <= 4 and int(text) % 100:
        in_pairs = [_cardinal(int(text) // 100) + _last_two_digits(int(text) % 100)]
    is_year = len(text) == 4 and "1100" <= text < "2100" and not text.startswith("200")
    amounts = in_pairs + _amount(text) if is_year else _amount(text) + in_pairs
    return list(dict.fromkeys(amounts + _one_by_one(text)))


def _plural(reading: Reading) -> Reading:
    *words, last = reading
    return (*words, "sixes" if last == "six" else re.sub("y$", "ie", last) + "s")


def _time(hour: int, minute: int) -> list[Reading]:
    hours = [_cardinal(hour), _cardinal((hour - 1) % 12 + 1)]
    readings = combine([hours, [_last_two_digits(minute)] if minute else either("|o'clock|hundred")])
    if minute in (15, 30):
        readings += combine(
            [either("half past" if minute == 30 else "quarter past|a quarter past"), hours[1:]]
        )
    if minute == 45:
        readings += combine([either("quarter to|a quarter to"), [_cardinal(hour % 12 + 1)]])
    return readings


def _fraction(top: str, bottom: str) -> list[Reading]:
    parts = {"2": either("half"), "4": either("quarter|fourth")}.get(bottom) or ordinals(bottom)[:1]
    if top != "1":
        parts = [("halves",) if part == ("half",) else _plural(part) for part in parts]
    counts = either("one|a|and a") if top == "1" else combine([either("|and"), _amount(top)[:1]])
    return combine([counts, parts]) + combine([_amount(top)[:1], either("over||out of"), _amount(bottom)[:1]])


def _money(sign: str, amount: str, scale: str | None) -> list[Reading]:
    unit, units, cent, cents = _CURRENCIES[sign]
    whole, _, decimals = amount.partition(".")
    if scale or len(decimals) not in (0, 2):
        return combine([_amount(amount), either(scale or ""), either(f"{units}|{unit}")])
    count = _amount(whole or "0")
    # The singular follows any number in "a five dollar bill".
    major = either(f"one {unit}|a {unit}") if whole == "1" else combine([count, either(f"{units}|{unit}")])
    if not decimals.strip("0"):
        return major
    minor = (*_cardinal(int(decimals)), cent if decimals == "01" else cents)
    if not whole.strip("0"):
        return [minor]
    bare = _last_two_digits(int(decimals))
    return combine([major, [("and", *minor), minor, bare]]) + combine([count, [bare]])
