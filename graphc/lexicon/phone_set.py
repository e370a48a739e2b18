"""Spelling a dictionary's pronunciations in the phones that a model has."""

from collections.abc import Iterable, Sequence
from itertools import product

from decoder.support.errors import GraphcError
from decoder.support.messages import some
from graphc.lexicon import arpabet
from graphc.lexicon.network import Spellings, arcs_of, respell
from graphc.lexicon.pronunciation import Pronunciation

_Choices = list[tuple[str, ...]]
_IPA_LETTERS = frozenset("əɪʊʃŋɛɹθðæ")


class PhoneSet:
    def __init__(self, phones: Iterable[str]) -> None:
        self._listed = tuple(phones)
        self._phones = frozenset(self._listed)
        self._by_upper_case: dict[str, _Choices] = {}
        self._by_bare_name: dict[str, _Choices] = {}
        for phone in dict.fromkeys(self._listed):
            self._by_upper_case.setdefault(phone.upper(), []).append((phone,))
            self._by_bare_name.setdefault(_bare_name(phone), []).append((phone,))
        self._is_ipa = len(self._phones & _IPA_LETTERS) >= 3
        self._is_arpabet = not self._is_ipa and len(self._by_bare_name.keys() & arpabet.VOWELS) >= 5
        self._from_arpabet = {phone: self._spell_arpabet(phone) for phone in arpabet.PHONES}

    def fit(self, pronunciation: Pronunciation) -> Pronunciation:
        """A phone that stands for several of the model's makes the result a network."""
        if self._phones.issuperset(pronunciation.arc_phones):
            return pronunciation
        return respell(pronunciation, self.spellings(pronunciation))

    def spellings(self, pronunciation: Pronunciation) -> Spellings:
        """For each of its arcs, the strings of the model's phones that may stand for it."""
        phones = pronunciation.arc_phones
        if self._phones.issuperset(phones):
            return [[(phone,)] for phone in phones]
        # This is decided for the word as a whole, since ARPAbet's Y and R are not IPA's y and r.
        if self._is_ipa and _is_arpabet(phones):
            spellings = [self._from_arpabet[_bare_name(phone)] for phone in phones]
        else:
            following = {arc.source: arc.phone for arc in arcs_of(pronunciation)}
            spellings = [
                self._spell(arc.phone, following.get(arc.target, "")) for arc in arcs_of(pronunciation)
            ]
        if not all(spellings):
            shown = some(self._listed, 60, " ")
            raise GraphcError(
                f'the model has no phone "{phones[spellings.index([])]}"; it has {shown}. '
                "Correct the entry, or use a dictionary that was made for this model"
            )
        return spellings

    def _spell(self, phone: str, following: str) -> _Choices:
        if phone in self._phones:
            return [(phone,)]
        translated = [
            sum(pieces, ())
            for string in (arpabet.to_arpabet(phone, following) if self._is_ipa or self._is_arpabet else ())
            for pieces in product(*(self._from_arpabet[part] for part in string))
        ]
        return (
            list(dict.fromkeys(translated))
            or self._by_upper_case.get(phone.upper())
            or self._by_bare_name.get(_bare_name(phone), [])
        )

    def _spell_arpabet(self, phone: str) -> _Choices:
        return arpabet.to_ipa(phone, self._phones) if self._is_ipa else self._by_bare_name.get(phone, [])


def _bare_name(phone: str) -> str:
    """Without case, stress, or the plus signs of a Sphinx noise: MFA's spn is +SPN+."""
    return arpabet.without_stress(phone).strip("+").upper() or phone


def _is_arpabet(phones: Sequence[str]) -> bool:
    names = {_bare_name(phone) for phone in phones}
    return names <= arpabet.PHONES and (phones[0].isupper() or not names.isdisjoint(arpabet.VOWELS))
