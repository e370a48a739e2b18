"""What a look at the corpus decides before training: the front end, and which units there are."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from decoder.acoustic.gaussian.front_end import FrontEnd
from decoder.acoustic.units import Topology
from decoder.audio.reading import read_audio
from decoder.support.errors import GraphcError
from decoder.support.relay import held_warnings
from graphc.corpus.corpus import Utterance
from graphc.corpus.transcript import read_transcript
from graphc.lexicon.lexicon import Lexicon
from graphc.topology.shapes import DEFAULT, left_to_right, load_topologies
from graphc.training.inventory import Inventory
from graphc.training.options import TrainOptions
from graphc.training.recordings import Analysis, analyse

_WIDE_BAND = FrontEnd(
    remove_dc=True,
    filters=23,
    lowest_frequency=20.0,
    highest_frequency=7800.0,
    round_filters=False,
    unit_area=False,
    remove_noise=False,
    mean_over="speech",
)
_TELEPHONE = replace(
    _WIDE_BAND, sample_rate=8000, filters=20, lowest_frequency=100.0, highest_frequency=3700.0
)
_RATES_SAMPLED = 9
_DURATIONS_SAMPLED = 500

_MOST_WORDS = 1000
_FRAMES_PER_WORD_STATE = 3.0
_WORD_STATES = (3, 20)
_NOISE_WORD = re.compile(r"\[.+\]|<.+>|\{.+\}|\+\+.+\+\+")
_SILENCE = re.compile(r"<?sil>?|sp|pau", re.IGNORECASE)


def choose_front_end(utterances: Sequence[Utterance]) -> FrontEnd:
    """For 8 kHz if most of the recordings cannot fill the band of a 16 kHz model."""
    is_narrow = []
    for utterance in _spread(utterances, _RATES_SAMPLED):
        try:
            with held_warnings():
                rate = read_audio(utterance.audio, _TELEPHONE.sample_rate).original_rate
        except GraphcError:
            continue  # it is reported when its features are made
        is_narrow.append(rate < 2 * _WIDE_BAND.highest_frequency)
    return _TELEPHONE if 2 * sum(is_narrow) > len(is_narrow) else _WIDE_BAND


def phone_inventory(lexicon: Lexicon, options: TrainOptions) -> Inventory:
    """All the lexicon's phones, so that any of its words compiles. One that only notes use is a noise."""
    speech: set[str] = set()
    notes = {}
    for word, variant in lexicon.entries():
        phones = variant.arc_phones
        if len(phones) == 1 and _NOISE_WORD.fullmatch(word):
            notes[word] = phones[0]
        else:
            speech.update(phones)
    noises = {
        word: phone for word, phone in notes.items() if phone not in speech and not _SILENCE.fullmatch(phone)
    }
    topologies = load_topologies(3 if options.topology is None else options.topology)
    return Inventory(sorted({*speech, *notes.values()}), options.context, topologies, noises)


def word_inventory(utterances: Sequence[Utterance], front_end: FrontEnd, options: TrainOptions) -> Inventory:
    """An HMM for each word, spelled as it first occurs. Longer words get more states."""
    spellings: dict[str, str] = {}
    for utterance in utterances:
        for word in _words(utterance):
            spellings.setdefault(word.casefold(), word)
    if len(spellings) > _MOST_WORDS:
        raise GraphcError(
            f"{len(spellings):,} different words are too many for whole-word models, which allow "
            f"{_MOST_WORDS:,}; train triphones with a lexicon"
        )
    words = [spelling for _, spelling in sorted(spellings.items())]
    if options.topology is not None:
        return Inventory(words, "word", load_topologies(options.topology), {})
    states = np.clip(
        np.round(_durations(words, utterances, front_end) / _FRAMES_PER_WORD_STATE), *_WORD_STATES
    )
    topologies: dict[str, Topology] = {
        word: left_to_right(int(n)) for word, n in zip(words, states, strict=True)
    }
    return Inventory(words, "word", topologies | {DEFAULT: left_to_right(3)}, {})


def _durations(words: list[str], utterances: Sequence[Utterance], front_end: FrontEnd) -> np.ndarray:
    """In frames: those whose sums best explain how much speech each recording holds."""
    rows, frames = [], []
    for utterance in _spread(utterances, _DURATIONS_SAMPLED):
        # A file warns again when its features are made. A segment's recording may not be read again.
        with held_warnings() if utterance.audio.is_whole else nullcontext():
            recording = analyse(front_end, utterance.audio)
        if isinstance(recording, Analysis):
            said = Counter(word.casefold() for word in _words(utterance))
            rows.append([said[word.casefold()] for word in words])
            frames.append(recording.is_speech.sum())
    counts = np.array(rows, float).reshape(len(rows), len(words))
    average = sum(frames) / max(counts.sum(), 1)
    excess = frames - average * counts.sum(axis=1)
    ridge = np.eye(len(words))
    return average + np.linalg.solve(counts.T @ counts + ridge, counts.T @ excess)


def _words(utterance: Utterance) -> list[str]:
    written = read_transcript(utterance.text, ())
    return [word for each in written if not each.is_noise for word in each.readings[0]]


def _spread(utterances: Sequence[Utterance], most: int) -> Sequence[Utterance]:
    return utterances[:: max(1, -(-len(utterances) // most))]
