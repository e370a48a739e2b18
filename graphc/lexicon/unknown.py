"""Telling of the words that a lexicon lacks: in one error, or as a list of guesses."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from decoder.support.errors import GraphcError, Location
from decoder.support.messages import counted, some
from graphc.lexicon.lexicon import DEFAULT_LEXICON, Lexicon
from graphc.lexicon.written import has_figures

_MOST_WORDS_WITH_SUGGESTIONS = 50  # each costs a pass over the whole lexicon
_MOST_PLACES, _MOST_GUESSES = 3, 50


@dataclass(frozen=True)
class Guess:
    """A word that the lexicon lacks."""

    word: str
    pronunciation: str


def describe_guesses(guesses: Sequence[Guess]) -> str:
    listed = some([f"{guess.word} ({guess.pronunciation})" for guess in guesses], _MOST_GUESSES)
    return f"guessed the pronunciation of {counted(len(guesses), 'word')}: {listed}"


def unknown_words_error(
    words: Iterable[str],
    lexicon: Lexicon,
    locations: Mapping[str, Sequence[Location]],
    offer_guesses: bool = True,
) -> GraphcError:
    """List `words` with their places and near matches. For a phrase, list its unknown parts."""
    places: dict[str, list[Location]] = {}
    for word in words:
        for part in [part for part in word.split() if part not in lexicon] or [word]:
            places.setdefault(part, []).extend(locations.get(word, ()))
    count = "1 word is" if len(places) == 1 else f"{len(places):,} words are"
    lines = [f"{count} not in the lexicon ({', '.join(lexicon.names)}):"]
    for index, (word, found_at) in enumerate(places.items()):
        matches = lexicon.near_matches(word) if index < _MOST_WORDS_WITH_SUGGESTIONS else ()
        suggestion = f"; did you mean {', '.join(matches)}?" if matches else ""
        lines.append(f"  {word}{_describe(found_at)}{suggestion}")
    options = f"--lexicon {DEFAULT_LEXICON} " if DEFAULT_LEXICON in lexicon.names else ""
    guesses = (
        ", or have them guessed with --g2p" if offer_guesses and not all(map(has_figures, places)) else ""
    )
    if not any(map(os.path.isfile, lexicon.names)):
        lines.append(
            f"Write pronunciations in a dictionary of your own ({options}--lexicon mine.dict){guesses}."
        )
    else:
        lines.append(f"Add their pronunciations to your dictionary{guesses}.")
    if any(map(has_figures, places)):
        lines.append(
            "Numbers and symbols are read aloud only in English, and only if the lexicon has the words; "
            "you can also write them out."
        )
    return GraphcError("\n".join(lines))


def _describe(locations: Sequence[Location]) -> str:
    distinct = list(dict.fromkeys(str(Location(place.path, place.line)) for place in locations))
    return f" ({some(distinct, _MOST_PLACES)})" if distinct else ""
