"""Which utterances of a corpus share a voice, and which of them it is learned from."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from graphc.adaptation.voices import Voice
from graphc.alignment.journal import digest_of_text
from graphc.corpus.corpus import Utterance

_SAMPLE_CHARACTERS = 4000  # of transcript: about five minutes of speech


class Speaker(NamedTuple):
    """As it stands, it is that of an utterance that is on its own, and so is its own sample."""

    digest: str = ""  # of the sample
    voice: Voice | None = None


def by_speaker(utterances: Iterable[Utterance]) -> dict[str, list[Utterance]]:
    """Speakers with several utterances, in the order of their first."""
    groups = defaultdict(list)
    for utterance in utterances:
        groups[utterance.speaker].append(utterance)
    return {speaker: group for speaker, group in groups.items() if len(group) > 1}


def sample_of(utterances: Sequence[Utterance]) -> list[Utterance]:
    """Drawn by a hash of the ids, so it spreads over all sittings, and seldom changes as a corpus grows."""
    sample, room = [], _SAMPLE_CHARACTERS
    for utterance in sorted(utterances, key=lambda each: digest_of_text(each.id)):
        sample.append(utterance)
        if (room := room - len(utterance.text)) <= 0:
            break
    return sample
