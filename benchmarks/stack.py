"""The stack search's fast match: how long its lists are, and how often they miss the best word.

The best words are those of a search with all of the fast match's beams `WIDER`. Each is a trial if the
default search extended the same history at the same frame, and a miss if it was then on no list.
"""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.harness import TRIGRAM, corpora, utterances
from decoder.acoustic.scoring import in_blocks
from decoder.audio.reading import audio_blocks
from decoder.search.stack.matches import Candidates
from decoder.search.stack.search import PAUSE, StackSearch
from graphc import StackRecognizer

WIDER = 1.5


class _Audited(StackSearch):
    """Keeps every short list, under each state and frame of the theory that it was made for."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.lists: dict[tuple[int, int], set[int]] = defaultdict(set)
        self.lengths: list[int] = []

    def _extended(self, group: np.ndarray, proposals: np.ndarray, candidates: Candidates) -> None:
        first_frame = int(self.stack.status["first_frame"][0])
        for member, theory in enumerate(self.stack.theories[group]):
            own = slice(*candidates.first[member : member + 2])
            listed = candidates.proposal[own][candidates.listed[own]]
            words = set(proposals["word"][listed].tolist()) - {PAUSE}
            self.lengths.append(len(words))
            for time_ in range(theory["first"], theory["end"]):
                self.lists[int(theory["state"]), first_frame + time_] |= words
        super()._extended(group, proposals, candidates)


def main() -> None:
    recognizer = StackRecognizer(corpora() / TRIGRAM)
    usual, model = recognizer.pruning, recognizer.model
    wide = replace(usual, max_words=4 * usual.max_words, shared=WIDER * usual.shared, fast=WIDER * usual.fast)
    score, histories = model.scorer(recognizer.compiled.pdfs), recognizer.language_model.histories()
    lengths, found = [], []
    for path, _ in utterances("librispeech/test", every=4):
        audited: Any = recognizer.new_search(usual, kind=_Audited)
        reference = recognizer.new_search(wide)
        for block in in_blocks(model.hear(audio_blocks(path, model.sample_rate)).frames):
            audited.advance(scores := score(block))
            reference.advance(scores)
        audited.finish()
        lengths += audited.lengths
        outcome, state, frames = reference.finish(), histories.start, [0]
        for step in outcome.steps if outcome else ():
            frames.append(step.frame)  # the path's theories, since the last word, exit at some of these
            if step.word:
                if lists := [audited.lists[state, f] for f in frames if (state, f) in audited.lists]:
                    found.append(any(step.word in words for words in lists))
                state = histories.advance(np.array([state]), np.array([step.word], np.int32)).item()
                frames = [step.frame]
    print(f"a list holds {np.mean(lengths):.1f} words; {1 - np.mean(found):.1%} of {len(found):,} are missed")


if __name__ == "__main__":
    main()
