"""G for a transcript: its words one after another, each in any of the ways in which it can be read."""

from collections.abc import Callable, Iterable, Sequence

from graphc.grammar.automaton import Automaton

Readings = Sequence[tuple[str, ...]]  # the ways to say one written word, the usual one first

# From a word of a reading, the index of the written word, and whether it ends its reading: the arc's label.
Labeller = Callable[[str, int, bool], int]


class TranscriptAutomaton(Automaton):
    """State k lies before the k-th word. A word such as "42" is a small tree between two of those states."""

    def __init__(self, words: Iterable[Readings], label_of: Labeller) -> None:
        readings = list(words)
        super().__init__([[] for _ in range(len(readings) + 1)], {len(readings): 0.0})
        self.num_words = len(readings)
        for index, each in enumerate(readings):
            self._add_readings(index, each, label_of)
        self._openings = [list(arcs) for arcs in self.arcs[: self.num_words]]

    def add_way_into(self, index: int, source: int, cost: float) -> None:
        """Let the word at `index` begin from `source` too."""
        self.arcs[source] += [(label, cost, target) for label, _, target in self._openings[index]]

    def _add_readings(self, index: int, readings: Readings, label_of: Labeller) -> None:
        reached: dict[tuple[str, ...], int] = {(): index}  # by the beginnings of readings
        for reading in dict.fromkeys(readings):
            for length, word in enumerate(reading, 1):
                is_last = length == len(reading)
                if not is_last and reading[:length] in reached:
                    continue
                target = index + 1 if is_last else reached.setdefault(reading[:length], self.add_state())
                self.arcs[reached[reading[: length - 1]]].append(
                    (label_of(word, index, is_last), 0.0, target)
                )
