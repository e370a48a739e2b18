"""A Sphinx model's `noisedict`: the words for sounds that may come between any others."""

from pathlib import Path

import numpy as np

from decoder.acoustic.sphinx.mdef import SILENCE, Definition
from decoder.support.errors import Location, log
from decoder.support.text import read_text


def read_noises(path: Path, definition: Definition) -> dict[str, str]:
    """Each filler word's phone. As in PocketSphinx, a line that cannot be used is skipped with a warning.

    Noises can follow one another, so a filler of several noise phones makes a noise of each.
    """
    phones = definition.phones
    known = {phone.upper(): phone for phone in phones} | {phone: phone for phone in phones}
    speech = {phone for phone, is_filler in zip(phones, definition.is_filler, strict=True) if not is_filler}
    # A noise counts as silence to its neighbours, so a phone that triphones tell apart cannot be one.
    uses = np.bincount(definition.triphones[:, 1:].ravel("K"))
    contexts = speech & {phones[index] for index in np.flatnonzero(uses)}
    noises: dict[str, str] = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not line.strip() or line.lstrip().startswith(("#", ";;")):
            continue
        word, *written = line.split()
        said = [known.get(phone) or known.get(phone.upper(), "") for phone in written]
        if not said or not all(said):
            log.warning("%s: skipped this filler, as the model lacks its phones", Location(path, number))
        elif set(said) & ((speech if len(said) > 1 else contexts) - {SILENCE}):
            log.warning(
                "%s: skipped this filler, which is made of speech phones; to hear it, make it a word of the "
                "lexicon and the grammar",
                Location(path, number),
            )
        else:
            for place, phone in enumerate(dict.fromkeys(phone for phone in said if phone != SILENCE), 1):
                noises[word if place == 1 else f"{word}({place})"] = phone
    return noises
