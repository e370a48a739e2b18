"""The choices that shape a graph, and what they make: a model, a target, a pronouncer and a grammar."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Literal, get_args, get_type_hints

from decoder.acoustic.ctc import CtcMatrixModel, CtcUnits, ctc_units, piece_models_beside, with_blank
from decoder.acoustic.load import load_model
from decoder.acoustic.matrices import MatrixModel
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.token_list import read_token_list, split_language
from decoder.graph.metadata import SilenceMode, Tuning, checked_toll
from decoder.support.errors import GraphcError, check_choice, log
from decoder.support.files import PathLike
from graphc.context.narrowing import Independent, narrowed
from graphc.grammar.english import GENERAL_ENGLISH, is_general_english, source_file
from graphc.grammar.grammar import Grammar
from graphc.grammar.load import GRAMMAR_OPTIONS, SlotChoice, load_grammar
from graphc.grammar.phrases import PHONE_LOOP, is_phone_loop, word_loop
from graphc.lexicon.lexicon import LexiconSources, Probabilities
from graphc.lexicon.pronouncer import Pronouncer
from graphc.lexicon.written import is_english
from graphc.target import Link, Target
from graphc.topology.shapes import load_topologies
from graphc.topology.untied import untied_units

_ENGLISH_SAMPLE = ("whose", "eighth", "quickly", "judgment", "previously")  # to spell, if there is no lexicon


@dataclass(frozen=True, kw_only=True)
class CompileOptions:
    """Each has a command-line flag of the same name. Weights left as None take the model's defaults."""

    # G
    rules: Sequence[str] = ()  # the active rules; none means SRGS's root, or all the public ones
    import_path: Sequence[PathLike] = ()
    unroll: int | None = None  # how deep to follow embedded recursion
    slots: SlotChoice = ()  # rules or class words to leave open for `fill`; a mapping also fills them
    lm_weight: float | None = None  # higher trusts the grammar more, and the audio less
    word_penalty: float | None = None  # added to each word's cost before `lm_weight`; higher inserts fewer
    garbage_toll: float | None = None  # paid by each frame of <GARBAGE>; higher takes less speech for it

    # L
    lexicon: LexiconSources = ()  # none means the model's own, or "en-us"
    probabilities: Probabilities = "best"
    g2p: bool = False  # guess the pronunciations that the lexicon lacks
    silence: SilenceMode | None = None
    silence_probability: float | None = None
    noise_probability: float | None = None  # of each of the model's noise fillers; 0 leaves them out

    # C and H, from one of `model`, `phones` and `tokens`
    model: AcousticModel | PathLike | None = None
    phones: PathLike | Sequence[str] | None = None  # a phone set, for scores of your own
    tokens: PathLike | Sequence[str] | None = None  # a CTC model's tokens
    blank: str | None = None  # which of them is the blank, or its column's number, where that cannot be told
    frame_rate: float | None = None  # of those scores, in frames a second; a model has its own
    context: Literal["monophone", "diphone", "triphone", "word"] | None = None
    merge_positions: bool = False
    independent: Independent = "none"
    topology: int | PathLike | None = None  # with `phones`: 3, "5-skip" or a TOML file
    transition_scale: float | None = None  # multiplies the costs of HMM transitions; higher trusts durations
    link: Link = "auto"  # whether non-emitting states stand between units

    def __post_init__(self) -> None:
        for name in ("rules", "import_path", "slots", "lexicon"):
            if isinstance(value := getattr(self, name), str | os.PathLike):
                object.__setattr__(self, name, (value,))
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) is not None or None not in choices:
                check_choice(name, value, list(filter(None, choices)))
        Tuning().overridden(vars(self))  # checks the weights
        checked_toll(self.garbage_toll)
        if sum(source is not None for source in (self.model, self.phones, self.tokens)) > 1:
            raise GraphcError("give only one of --model, --phones and --tokens: each decides the units")
        if self.topology is not None and self.phones is None:
            raise GraphcError("--topology goes with --phones; a trained model and CTC have their own")

    def acoustic_model(self) -> AcousticModel:
        model = with_blank(self._model(), None if self.blank is None else str(self.blank))
        if isinstance(model.units, CtcUnits) and model.units.doubt:
            log.warning("%s", model.units.doubt)
        return model

    def _model(self) -> AcousticModel:
        if self.tokens is not None:
            tokens, beside = self.tokens, tuple[bytes, ...]()
            if isinstance(tokens, str | os.PathLike):
                beside, tokens = piece_models_beside(split_language(tokens)[0]), read_token_list(tokens)
            return CtcMatrixModel("the CTC token list", "", ctc_units(tokens, piece_models=beside))
        if self.phones is None:
            return load_model(self.model)
        topologies = load_topologies(3 if self.topology is None else self.topology)
        phones = [phone for phone in _listed(self.phones) if phone not in ("", "<eps>") and phone[0] != "#"]
        return MatrixModel("the phone set", "", untied_units(phones, self.context or "monophone", topologies))

    def target(
        self, model: AcousticModel | None = None, weights: Mapping[str, float] | None = None
    ) -> Target:
        """For `acoustic_model`, unless the caller passes it. `weights` replace the model's defaults."""
        model = model or self.acoustic_model()
        if model.identity and self.frame_rate not in (None, model.frame_rate):
            raise GraphcError(
                f"{model.title} has {model.frame_rate:g} frames a second, so leave out --frame-rate"
            )
        tuning = model.defaults.tuning.overridden(weights or {}).overridden(vars(self))
        units = narrowed(model.units, model.title, self.context, self.merge_positions, self.independent)
        toll = self.garbage_toll or model.defaults.tolerance.toll
        return replace(Target.of(units, tuning, self.link, model), garbage_toll=toll)

    def pronouncer(self, target: Target) -> Pronouncer:
        own_dictionary = target.model.dictionary if target.model else None
        return Pronouncer(target.units, self.lexicon, self.probabilities, self.g2p, own_dictionary)

    def grammar(self, source: Grammar | PathLike, target: Target | None = None) -> Grammar:
        """A `target` gives the phone loop its words, and tells which class words have no pronunciation."""
        if target and is_general_english(source):
            self.refuse_other_language(target)
        if not is_phone_loop(source):
            grammar = load_grammar(source, **{name: getattr(self, name) for name in GRAMMAR_OPTIONS})
            return self.pronouncer(target).with_class_slots(grammar) if target else grammar
        target = target or self.target()
        pauses = {target.pauses.silence, target.pauses.leading, *target.pauses.noises}
        return replace(word_loop([p for p in target.units.phones if p not in pauses]), name=PHONE_LOOP)

    def refuse_other_language(self, target: Target) -> None:
        """For `en-us`. A foreign lexicon has enough borrowed words to compile it, and to decode nonsense."""
        pronouncer = self.pronouncer(target)
        if not (is_english(pronouncer.lexicon) or all(map(pronouncer.lookup, _ENGLISH_SAMPLE))):
            raise GraphcError(
                f"{GENERAL_ENGLISH} is an English language model, and this model's lexicon or letters are "
                "not English; give a grammar or language model in its language, or to use this one anyway, "
                f"its path: {source_file(GENERAL_ENGLISH)}"
            )

    def warn_of_ignored(self, call: str, names: Iterable[str]) -> None:
        """If any of these options, which `call` has no use for, was given."""
        defaults = {field.name: field.default for field in fields(self)}
        if given := [name for name in names if getattr(self, name) not in (defaults[name], [])]:
            log.warning("%s ignores %s", call, ", ".join(given))


def _listed(source: PathLike | Sequence[str]) -> Sequence[str]:
    return read_token_list(source) if isinstance(source, str | os.PathLike) else source


def _literals(hint: object) -> list[str | None]:
    if isinstance(hint, str):
        return [hint]
    return [None] if hint is type(None) else [value for part in get_args(hint) for value in _literals(part)]


_CHOICES = {
    name: _literals(hint)
    for name, hint in get_type_hints(CompileOptions).items()
    if name in ("probabilities", "silence", "context", "independent", "link")
}
