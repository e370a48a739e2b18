"""A model's own lexicon: from a list if it has one, or else from its graph."""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from decoder.acoustic.kaldi.chain.cache import cached
from decoder.acoustic.kaldi.chain.layout import Layout
from decoder.acoustic.kaldi.chain.odds import read_odds
from decoder.acoustic.kaldi.chain.openfst import FstFile, Symbols
from decoder.acoustic.kaldi.chain.walks import find_pronunciations, is_walkable, relabelled
from decoder.acoustic.kaldi.phones import Inventory, read_fields, read_symbols
from decoder.acoustic.kaldi.transitions import TransitionModel
from decoder.acoustic.units import PAUSE
from decoder.acoustic.word_list import WordList
from decoder.support.errors import GraphcError, naming
from decoder.support.text import read_text

_NOT_WORDS = (b"<eps>", b"#0", b"<s>", b"</s>")
_MOST_LABELS = 50_000_000


@dataclass(frozen=True, eq=False)
class LexiconSource:
    layout: Layout
    transitions: TransitionModel
    phones: Inventory
    has_phone_names: bool
    minds_right: bool  # whether the model has right context

    @property
    def path(self) -> Path | None:
        """HCLr is what Vosk itself goes by. Making it renumbers the words, which spoils a list of numbers."""
        can_walk = self.phones.is_positional and is_walkable(self.transitions)
        names = ["HCLr.fst"] * can_walk
        names += ["lexiconp.txt", "align_lexicon.txt", "lexicon.txt"] * self.has_phone_names
        names += ["align_lexicon.int"] * (not self.layout.find("HCLr.fst")) + ["HCLG.fst"] * can_walk
        return self.layout.find(*names)

    def read(self) -> WordList | str | None:
        if not (path := self.path):
            return None
        if path.name.startswith("lexicon"):
            return read_text(path)
        read = self._walk if path.suffix == ".fst" else self._read_aligning_lexicon
        _, arrays = cached(self.layout, "lexicon", lambda: ({}, read(path).arrays()))
        numbered = zip(self.phones.names, self.phones.numbers.tolist(), strict=True)
        return WordList(**arrays, phone_names={n: name for name, numbers in numbered for n in numbers})

    def _walk(self, graph: Path) -> WordList:
        text, labels = self._symbols(graph)
        if not len(labels) or not 0 <= labels.min() <= labels.max() < _MOST_LABELS:
            raise GraphcError("the words of this graph are misnumbered", graph)
        line_of = np.full(labels.max() + 1, -1, np.int32)
        line_of[labels] = np.arange(len(labels))
        for word in _NOT_WORDS:
            if (place := (b"\n" + text).find(b"\n%s\n" % word)) >= 0:
                line_of[labels[text.count(b"\n", 0, place)]] = -1
        line_of[0] = -1
        if graph.name == "HCLr.fst" and (path := self.layout.find("Gr.fst")) and FstFile(path).has_arcs:
            line_of = relabelled(line_of, FstFile(path).arcs(), _MOST_LABELS)
        arcs = FstFile(graph).arcs()
        with naming(graph):
            found = find_pronunciations(arcs, self.transitions, self.phones, line_of >= 0)
        if not len(found.labels):
            raise GraphcError("no word was found in this graph; is it the model's own?", graph)
        odds = None
        if graph.name == "HCLr.fst" and not self.minds_right:  # the costs of HCLG are mostly G's
            pause = self.phones.numbers[self.phones.names.index(self.phones.silence), PAUSE]
            odds = read_odds(arcs, self.transitions, int(pause), found)
        del arcs  # which unmaps the file
        return WordList.of(text, line_of[found.labels], found.phones, found.edges, odds)

    def _symbols(self, graph: Path) -> Symbols:
        """From a header, as Vosk prefers, or else from `words.txt`."""
        holder = self.layout.find("Gr.fst") if graph.name == "HCLr.fst" else graph
        if holder and (symbols := FstFile(holder).symbols()):
            return symbols
        words = self._words_file()
        return Symbols("".join(f"{word}\n" for word in words.values()).encode(), np.array(list(words), int))

    def _words_file(self) -> dict[int, str]:
        if not (path := self.layout.find("words.txt")):
            raise GraphcError("the model's words have no names: it needs words.txt", self.layout.folder)
        return read_symbols(path)

    def _read_aligning_lexicon(self, path: Path) -> WordList:
        text, phones, edges = bytearray(), array("h"), array("q", [0])
        for word, numbers in self._aligning_entries(path):
            if word.encode() not in _NOT_WORDS:
                text += f"{word}\n".encode()
                phones.extend(numbers)
                edges.append(len(phones))
        if not phones:
            raise GraphcError("this lexicon has no entries", path)
        return WordList.of(bytes(text), np.arange(len(edges) - 1), np.array(phones), np.array(edges))

    def _aligning_entries(self, path: Path) -> Iterator[tuple[str, Iterable[int]]]:
        """A line has the word twice, and then its phones: all by name, or all by number."""
        used, words = self.transitions.shapes, None
        if path.suffix == ".txt":
            listed = read_symbols(self.layout.find("phones.txt") or "")
            numbers = {name: number for number, name in listed.items() if number in used}
        else:
            numbers = {str(number): number for number in used}
            words = {str(label): word for label, word in self._words_file().items()}
        for fields, where in read_fields(path):
            if len(fields) < 3 or not numbers.keys() >= set(fields[2:]) or (words and fields[0] not in words):
                problem = "a word of the model was expected, twice, and then phones of the model"
                raise GraphcError(problem, where)
            yield words[fields[0]] if words else fields[0], map(numbers.__getitem__, fields[2:])
