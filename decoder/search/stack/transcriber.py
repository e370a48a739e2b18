"""From the steps of a path through the tree to the marks by which any path's words are timed."""

from collections.abc import Iterable

from decoder.graph.records import Boundary
from decoder.search.path import Detail
from decoder.search.stack.crossing import NEVER
from decoder.search.stack.links import FINISHED, SUSPENDED, Step
from decoder.search.stack.tree import CompiledTree
from decoder.search.timing import Clock, Mark, timed_spans
from decoder.search.words import Word


class Transcriber:
    """Takes one path in pieces. A word is complete with the step after its last phone."""

    def __init__(self, compiled: CompiledTree, detail: Detail) -> None:
        self._compiled, self._detail = compiled, detail
        self._crossed = NEVER  # the frame at which the last HMM passed into the part that follows its phone
        self._marks: list[Mark] = []
        self._spellings: list[str] = []

    def words(self, steps: Iterable[Step], clock: Clock, num_frames: int) -> tuple[Word, ...]:
        """The words that these steps complete."""
        for step in steps:
            self._crossed = max(self._crossed, step.crossed)
            if step.symbol != SUSPENDED:
                self._add(step)
        last = max((at for at, mark in enumerate(self._marks) if mark.boundary >= Boundary.WORD), default=0)
        times = [clock.seconds(mark.frame, num_frames) for mark in self._marks]
        spans = timed_spans(self._marks[:last], times, iter(self._spellings), self._detail)
        words = tuple(span for span in spans if span.word)
        del self._marks[:last], self._spellings[: len(words)]
        return words

    def _add(self, step: Step) -> None:
        compiled, crossed, self._crossed = self._compiled, self._crossed, NEVER
        previous_ends = step.frame if crossed == NEVER else crossed
        if step.symbol == FINISHED or (crossed != NEVER and not compiled.straddles):
            self._marks.append(Mark(previous_ends, Boundary.PAUSE))
        if step.symbol != FINISHED:
            begins = previous_ends if compiled.straddles else step.frame
            self._marks.append(Mark(begins, compiled.begins[step.symbol], compiled.phones[step.symbol]))
        if step.word:
            self._spellings.append(compiled.words[step.word])
