"""From the words of a path to the sentence that a program wants: garbage set apart, and tags added."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import accumulate

from decoder.graph.tags import Tag, Tagger
from decoder.graph.word_graph import GARBAGE
from decoder.recognition.result import Result
from decoder.search.words import Hypothesis, Word


def text_of(words: Iterable[str]) -> str:
    return " ".join(word for word in words if word != GARBAGE)


def sentence_of(result: Result) -> list[str]:
    """Its words as the grammar has them, with garbage in its places."""
    words = result.words
    if result.garbage:
        words = tuple(sorted([*words, *result.garbage], key=lambda word: word.start))
    return [word.word for word in words]


def with_garbage_apart(result: Result) -> Result:
    """Like a pause, garbage is no word. A sentence that has nothing else is no match."""
    if not (garbage := tuple(Word(GARBAGE, w.start, w.end) for w in result.words if w.word == GARBAGE)):
        return result
    words = tuple(word for word in result.words if word.word != GARBAGE)
    return replace(result, words=words, garbage=garbage, status="ok" if words else "no_match")


def without_garbage(nbest: Iterable[Hypothesis]) -> tuple[Hypothesis, ...]:
    """Sentences that differ only in garbage become one, at the cost of the best."""
    costs: dict[str, float] = {}
    for hypothesis in nbest:
        costs.setdefault(text_of(hypothesis.text.split(" ")), hypothesis.cost)
    return tuple(Hypothesis(*each) for each in costs.items())


def with_tags(result: Result, tagger: Tagger | None) -> Result:
    """Tags would drift like word labels in the graph, so the words are parsed again instead."""
    sentence = sentence_of(result)
    if not (tagger and result.status == "ok" and (match := tagger.match(sentence))):
        return result
    place = list(accumulate((word != GARBAGE for word in sentence), initial=0))  # among the words shown
    tags = tuple(
        Tag(t.tag, text_of(sentence[t.first_word : t.end_word]), place[t.first_word], place[t.end_word])
        for t in match.tags
    )
    return replace(result, rule=match.rule, tags=tags)
