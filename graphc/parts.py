"""Everything that a recipe needs besides the grammar, loaded once from the options."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any

from decoder.acoustic.model import AcousticModel, load_model
from decoder.errors import GraphcError, log
from decoder.files import PathLike
from decoder.messages import some
from decoder.options import DecodeOptions
from decoder.search.path import Pruning
from decoder.units import Topology, Units
from graphc.context.inventory import narrowed, untied_units
from graphc.context.phone_list import read_token_list
from graphc.grammar.load import GRAMMAR_OPTIONS, load_grammar
from graphc.grammar.model import Grammar
from graphc.grammar.phrases import word_loop
from graphc.lexicon.lexicon import DEFAULT_LEXICON, Lexicon, load_lexicon
from graphc.lexicon.pronunciation import Pronunciation
from graphc.lexicon.silence import Pauses, SilenceMode
from graphc.lexicon.spelling import spell
from graphc.lexicon.unknown import Guess, describe_guesses, unknown_words_error
from graphc.options import CompileOptions
from graphc.symbols import Alphabet
from graphc.topology.ctc import blank_of, ctc_units
from graphc.topology.shapes import load_topologies

PHONE_LOOP = "phone-loop"  # a source that needs no file
_PLAIN_WORD = re.compile(r"[^\W\d][\w'.-]*")  # one that a dictionary line can hold as a phone


@dataclass(frozen=True)
class Tuning:
    """Defaults that suit a kind of scores. A model overrides them under "tuning" in its metadata."""

    lm_weight: float = 8.0
    word_penalty: float = 0.0
    silence: SilenceMode = "looped"
    silence_probability: float = 0.5
    noise_probability: float = 1e-4
    transition_scale: float = 1.0
    beam: float = Pruning.beam
    frame_rate: float = 100.0


_CTC_TUNING = Tuning(lm_weight=0.8, silence="required", beam=18.0, frame_rate=50.0)


class Parts:
    def __init__(self, options: CompileOptions) -> None:
        self.options = options
        self.model: AcousticModel | None = None
        tuning = Tuning()
        if options.tokens is not None:
            name, units, tuning = "the CTC token list", ctc_units(_listed(options.tokens)), _CTC_TUNING
        elif options.phones is not None:
            topologies = load_topologies(3 if options.topology is None else options.topology)
            phones = [
                phone for phone in _listed(options.phones) if phone not in ("", "<eps>") and phone[0] != "#"
            ]
            name, units = "the phone set", untied_units(phones, options.context or "monophone", topologies)
        else:
            self.model = load_model(options.model)
            name, units = f"the model {self.model.name}", self.model.units
            tuning = replace(_tuning_of(self.model), frame_rate=self.model.front_end.frame_rate)
            if options.frame_rate not in (None, tuning.frame_rate):
                raise GraphcError(
                    f"{name} has {tuning.frame_rate} frames a second, so leave out --frame-rate"
                )
        self.tuning = _overridden(tuning, vars(options))
        units = narrowed(units, name, options.context, options.merge_positions, options.independent)
        self.units = _with_transitions_scaled(units, self.tuning.transition_scale)
        self.alphabet = Alphabet(self.units.phones)
        self._phone_set = frozenset(self.units.phones)
        self.lm_weight, self.word_penalty = self.tuning.lm_weight, self.tuning.word_penalty

    @cached_property
    def pauses(self) -> Pauses:
        units, tuning = self.units, self.tuning
        noises = tuple(sorted(set(units.noises.values()) - {units.silence}))
        pauses = Pauses(
            tuning.silence, units.silence, tuning.silence_probability, noises, tuning.noise_probability
        )
        if units.context != "ctc":
            return pauses
        blank = blank_of(units.phones)
        return (
            Pauses("none", None, 0, leading=blank)
            if units.silence == blank
            else replace(pauses, leading=blank)
        )

    @cached_property
    def lexicon(self) -> Lexicon:
        """In the units' own phones. Whole words and letters need no dictionary, and get an empty one."""
        source, phones = self.options.lexicon, self.units.phones
        if isinstance(source, Lexicon):
            return source.fitted_to(phones)
        if self.units.context == "word":
            return Lexicon.from_dict({word: [word] for word in phones if _PLAIN_WORD.fullmatch(word)})
        if not source and self._spells:
            return Lexicon.from_dict({})
        sources: Any = source or (DEFAULT_LEXICON,)
        return load_lexicon(sources, probabilities=self.options.probabilities).fitted_to(phones)

    @cached_property
    def _spells(self) -> bool:
        """Whether the tokens are letters, and not the phones of ARPAbet or the IPA."""
        tokens = {token.rstrip("012") for token in self.units.phones}
        return self.units.context == "ctc" and not ({"AH", "NG", "DH"} <= tokens or tokens & {"ɪ", "ʃ", "ɹ"})

    def grammar(self, source: Grammar | PathLike) -> Grammar:
        if source == PHONE_LOOP and not os.path.exists(PHONE_LOOP):  # noqa: PTH110
            pauses = {self.pauses.silence, self.pauses.leading, *self.pauses.noises}
            return replace(word_loop([p for p in self.units.phones if p not in pauses]), name=PHONE_LOOP)
        return load_grammar(source, **{name: getattr(self.options, name) for name in GRAMMAR_OPTIONS})

    def lookup(self, word: str) -> tuple[Pronunciation, ...]:
        """From the lexicon; failing that as one of the model's fillers, or spelled in letter tokens."""
        if self.units.context == "word" and word in self._phone_set:
            return (Pronunciation((word,)),)
        if found := self.lexicon.lookup(word):
            return found
        fillers = {"<sil>": self.units.silence, **self.units.noises}
        if phone := next((phone for name, phone in fillers.items() if name.lower() == word.lower()), None):
            return (Pronunciation((phone,)),)
        if not self._spells:
            return ()
        spelled = [spell(part, self.units.phones) for part in word.split()]
        letters = [(self.units.silence, *part.phones) for part in spelled if part]
        return (Pronunciation(sum(letters, ())[1:]),) if letters and all(spelled) else ()

    def guess(self, word: str) -> tuple[Pronunciation, ...]:
        if self._spells or self.units.context == "word":
            return ()
        return self.lexicon.fit(self._guesser.guess(word))

    @cached_property
    def _guesser(self) -> Any:
        from graphc.lexicon.g2p.cache import guesser_for

        return guesser_for(self.lexicon)

    def pronounce(self, grammar: Grammar) -> list[tuple[Pronunciation, ...]]:
        """For each word of the grammar, epsilon first. Only an n-gram model may lose words."""
        words = grammar.acceptor.words[1:]
        if (grammar.kind, grammar.name) == ("loop", PHONE_LOOP):
            return [(), *((Pronunciation((phone,)),) for phone in words)]
        found = {word: self.lookup(word) for word in words}
        if self.options.g2p:
            guessed = {word: guess for word in words if not found[word] and (guess := self.guess(word))}
            if guessed:
                guesses = [Guess(word, " ".join(guess[0].phones)) for word, guess in guessed.items()]
                log.warning("%s", describe_guesses(guesses))
            found |= guessed
        unknown = [word for word in words if not found[word]]
        if unknown and (grammar.kind != "arpa" or len(unknown) == len(words)):
            raise unknown_words_error(unknown, self.lexicon, grammar.locations)
        if unknown:
            counts = f"{len(unknown):,} of {len(words):,}"
            log.warning(
                "%s: dropped %s words that the lexicon lacks: %s", grammar.name, counts, some(unknown, 5)
            )
        return [(), *found.values()]


def _overridden(tuning: Tuning, settings: Mapping[str, Any]) -> Tuning:
    return replace(
        tuning, **{f.name: settings[f.name] for f in fields(Tuning) if settings.get(f.name) is not None}
    )


def _tuning_of(model: AcousticModel) -> Tuning:
    try:
        tuning = _overridden(Tuning(), model.metadata.get("tuning", {}))
        settings = asdict(tuning)
        DecodeOptions(beam=settings.pop("beam"))
        CompileOptions(**settings)
    except (GraphcError, TypeError, AttributeError) as error:
        raise GraphcError(f"the decoding defaults of the model {model.name} are damaged: {error}") from None
    return tuning


def _with_transitions_scaled(units: Units, scale: float) -> Units:
    shapes = (Topology(t.entry**scale, t.transitions**scale, t.exit**scale) for t in units.topologies)
    return units if scale == 1 else replace(units, topologies=tuple(shapes))


def _listed(source: PathLike | Sequence[str]) -> Sequence[str]:
    return read_token_list(source) if isinstance(source, str | os.PathLike) else source
