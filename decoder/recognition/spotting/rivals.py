"""Choosing among proposals that overlap in time."""

from collections import deque
from typing import NamedTuple

from decoder.recognition.spotting.evidence import Evidence
from decoder.search.words import Word

_GRAZE = 0.3  # spans that share less than this much of the shorter one are merely neighbours
_REMEMBERED = 64  # reports, against which later proposals are held


class Proposal(NamedTuple):
    words: tuple[Word, ...]  # garbage too
    evidence: Evidence
    confidence: float
    gain: float  # its log-likelihood over the background's
    due: float  # seconds: it waits at least until then, in case the sentence goes on

    @property
    def start(self) -> float:
        return self.words[0].start

    @property
    def end(self) -> float:
        return self.words[-1].end

    @property
    def rank(self) -> tuple[float, float]:
        """Of those that are probably right, the one that explains most of the speech."""
        return min(self.confidence, 0.5), self.gain


class Contest:
    """Overlapping proposals are rivals, unless they `may_share` words and agree on those that they share."""

    def __init__(self, threshold: float, may_share: bool) -> None:
        self._threshold, self._may_share = threshold, may_share
        self.waiting: list[Proposal] = []
        self._reported: deque[Proposal] = deque(maxlen=_REMEMBERED)

    def enter(self, proposal: Proposal) -> None:
        if any(self._are_rivals(proposal, other) for other in self._reported):
            return
        rivals = [other for other in self.waiting if self._are_rivals(proposal, other)]
        if all(proposal.rank > other.rank for other in rivals):
            self.waiting = [*(other for other in self.waiting if other not in rivals), proposal]

    def winners(self, now: float, open_since: float) -> list[Proposal]:
        """Those that nothing can displace any more. The search may yet propose one from `open_since`."""
        settled = [
            each
            for each in self.waiting
            if each.due <= now and each.end - open_since <= _GRAZE * (each.end - each.start)
        ]
        self.waiting = [each for each in self.waiting if each not in settled]
        found = [each for each in settled if each.confidence >= self._threshold]
        self._reported += found
        return sorted(found, key=lambda each: (each.start, each.end))

    def _are_rivals(self, one: Proposal, other: Proposal) -> bool:
        if not _overlap(one, other):
            return False
        shared = [
            [word.word for word in a.words if _overlap(word, b)] for a, b in ((one, other), (other, one))
        ]
        is_same_phrase = [word.word for word in one.words] == [word.word for word in other.words]
        return is_same_phrase or not self._may_share or shared[0] != shared[1]


def _overlap(one: Proposal | Word, other: Proposal | Word) -> bool:
    shorter = min(one.end - one.start, other.end - other.start)
    return min(one.end, other.end) - max(one.start, other.start) > _GRAZE * shorter
