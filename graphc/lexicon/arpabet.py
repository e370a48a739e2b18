"""ARPAbet, and how it corresponds to IPA in American English."""

import unicodedata

# "|" separates sounds that are all accepted. Within one, spaces separate ways of writing it, the usual one
# first, and "+" joins the phones of a sequence.
_TO_IPA = {
    "AA": "ɑ ɑː a", "AE": "æ a", "AH": "ə | ʌ ɐ", "AO": "ɔ ɔː ɒ ɑ", "AW": "aʊ a͡ʊ aw a+ʊ",
    "AY": "aɪ a͡ɪ aj a+ɪ", "EH": "ɛ e", "ER": "ɝ ɜ˞ ɜː ɜ+ɹ | ɚ ə˞", "EY": "eɪ e͡ɪ ej e+ɪ e", "IH": "ɪ",
    "IY": "i iː", "OW": "oʊ o͡ʊ ow əʊ o+ʊ o", "OY": "ɔɪ ɔ͡ɪ ɔj ɔ+ɪ", "UH": "ʊ", "UW": "u uː ʉː ʉ",
    "B": "b", "CH": "t͡ʃ tʃ ʧ t+ʃ", "D": "d", "DH": "ð", "F": "f", "G": "g ɡ", "HH": "h",
    "JH": "d͡ʒ dʒ ʤ d+ʒ", "K": "k", "L": "l ɫ", "M": "m", "N": "n", "NG": "ŋ", "P": "p", "R": "ɹ r", "S": "s",
    "SH": "ʃ", "T": "t", "TH": "θ", "V": "v", "W": "w", "Y": "j", "Z": "z", "ZH": "ʒ",
}  # fmt: skip

_FROM_IPA = {
    "ɑ": "AA", "a": "AA", "æ": "AE", "ə": "AH", "ʌ": "AH", "ɐ": "AH", "ɔ": "AO", "ɒ": "AO | AA", "aʊ": "AW",
    "aw": "AW", "aɪ": "AY", "aj": "AY", "ɛ": "EH", "e": "EY | EH", "ɝ": "ER", "ɚ": "ER", "ɜ": "ER",
    "eɪ": "EY", "ej": "EY", "ɪ": "IH", "ɨ": "IH", "ᵻ": "IH", "i": "IY", "oʊ": "OW", "ow": "OW", "əʊ": "OW",
    "əw": "OW", "o": "OW", "ɔɪ": "OY", "ɔj": "OY", "ʊ": "UH", "u": "UW", "ʉ": "UW", "ɪə": "IH+R",
    "ʊə": "UH+R", "b": "B", "tʃ": "CH", "ʧ": "CH", "d": "D", "ð": "DH", "d̪": "DH", "f": "F", "g": "G",
    "ɡ": "G", "ɟ": "G", "h": "HH", "ç": "HH", "ɦ": "HH", "dʒ": "JH", "ʤ": "JH", "k": "K", "c": "K", "x": "K",
    "l": "L", "ɫ": "L", "ʎ": "L", "m": "M", "ɱ": "M", "n": "N", "ɲ": "N", "ɾ̃": "N", "ŋ": "NG", "p": "P",
    "ɹ": "R", "r": "R", "ɻ": "R", "s": "S", "ʃ": "SH", "t": "T", "ʔ": "T", "ɾ": "T | D", "θ": "TH", "t̪": "TH",
    "v": "V", "w": "W", "ʍ": "W", "j": "Y", "z": "Z", "ʒ": "ZH", "ə˞": "ER", "eə": "EH+R",
}  # fmt: skip

# Allophones that larger ARPAbet sets, such as TIMIT's, tell apart.
_ALLOPHONES = {
    "AX": "AH", "AXR": "ER", "IX": "IH", "UX": "UW", "DX": "T | D", "NX": "N", "EL": "AH+L", "EM": "AH+M",
    "EN": "AH+N", "HV": "HH",
}  # fmt: skip

PHONES = frozenset(_TO_IPA)
VOWELS = frozenset(phone for phone in PHONES if phone[0] in "AEIOU")
_SYLLABIC, _LABIALIZED = "\u0329", "ʷ"


def without_stress(phone: str) -> str:
    """AH1 is AH, but the digits of p11 are its name."""
    return phone[:-1] if phone[1:].endswith(("0", "1", "2")) and not phone[-2].isdigit() else phone


def _alternatives(cell: str) -> list[tuple[str, ...]]:
    return [tuple(sequence.split("+")) for sequence in cell.split(" | ") if sequence]


def to_ipa(phone: str, available: frozenset[str]) -> list[tuple[str, ...]]:
    """The sounds of a stressless ARPAbet phone, each in the first spelling that is available."""
    found = []
    for sound in _TO_IPA.get(phone, "").split("|"):
        spellings = [tuple(spelling.split("+")) for spelling in sound.split()]
        found += [spelling for spelling in spellings if available.issuperset(spelling)][:1]
    return found


def to_arpabet(phone: str, following: str = "") -> list[tuple[str, ...]]:
    """The stressless ARPAbet strings that an IPA phone or an allophone may be; none if it is neither."""
    if exact := _FROM_IPA.get(phone) or _ALLOPHONES.get(without_stress(phone).upper()):
        found = _alternatives(exact)
    else:
        marks = ("Mn", "Lm", "Sk")
        bare = "".join(c for c in unicodedata.normalize("NFD", phone) if unicodedata.category(c) not in marks)
        before = ("AH",) if _SYLLABIC in phone else ()
        after = ("W",) if _LABIALIZED in phone else ()
        found = [before + phones + after for phones in _alternatives(_FROM_IPA.get(bare, ""))]
    # MFA folds the glide of "cute" and "music" into a palatal consonant.
    if (phone[0] in "cɟçɲʎ" or "ʲ" in phone) and following.startswith(("ʉ", "ʊ", "ə", "ɚ")):
        return [(*phones, "Y") for phones in found] + found
    return found
