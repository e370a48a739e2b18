"""How well a sentence fits the audio, judged against a rival that can say anything.

A grammar always has a best sentence, however wrong, and with one or two phrases the lattice holds no other
to show it. Words that were really spoken keep close to the rival, and wrong words fall behind. The grammar's
costs play no part, so neither its size nor its homophones change a fit.
"""

import math
from typing import NamedTuple

import numpy as np

from decoder.acoustic.defaults import Calibration
from decoder.acoustic.rival import Rival
from decoder.graph.graph import BOUNDARY_BITS, BOUNDARY_MASK, Boundary
from decoder.graph.word_graph import GARBAGE
from decoder.recognition.rival_search import RivalSearch
from decoder.search.token.trellis import SELF_LOOP, Trellis
from decoder.support.stretches import worst_stretch

_SHORT_WORD = 5  # added to a word's length, so that one brief word cannot sink a sentence
_FEW_PHONES = 4  # shorter sentences are doubted no more than this
_PAUSE_ALLOWANCE = 0.5  # a frame: mere noise loses less than this, so a pause may be of any length


class Frames(NamedTuple):
    """A path, frame by frame. Its spans are its words, pauses and stretches of garbage."""

    scores: np.ndarray  # log-likelihoods
    begins: np.ndarray  # the `Boundary` before each frame
    is_new_state: np.ndarray
    is_garbage: np.ndarray  # for each span that is no pause


class Judge:
    """It follows the rival through one utterance, and then compares a path with it."""

    def __init__(self, rival: Rival, calibration: Calibration) -> None:
        self._calibration, self._search = calibration, RivalSearch(rival, calibration.switch_cost)
        self._followed = [np.empty((0, 2))]
        self.is_narrow_band = False

    def advance(self, rival_scores: np.ndarray) -> None:
        self._followed.append(self._search.advance(rival_scores))

    def fits(self, path: Frames) -> tuple[float, list[float]]:
        """The fit of the sentence, and of each word. Garbage is no evidence either way."""
        settings, (gains, peaks) = self._calibration, np.concatenate(self._followed).T
        spans, phones = (np.flatnonzero(path.begins >= least) for least in (Boundary.WORD, Boundary.PHONE))
        is_pause = path.begins[spans] == Boundary.PAUSE
        is_word = ~is_pause
        is_word[is_word] = ~path.is_garbage
        if not is_word.any():
            return 0.0, []
        in_word = np.repeat(is_word, np.diff(spans, append=len(gains)))

        # The recording gives the scale: how far even the rival stays below the best state of each frame.
        leads = (path.scores - gains) / (1 + (peaks - gains)[in_word].mean())
        durations = np.diff(phones, append=len(leads))
        shares = 1 / np.repeat(durations, durations)  # of its phone
        lengths = np.where(in_word, shares, 1) if settings.per_phone else np.ones(len(leads))
        num_phones = shares[in_word].sum()

        pauses = (span for span, pause in zip(np.split(leads, spans[1:]), is_pause, strict=True) if pause)
        unsaid = sum(
            worst_stretch(pause + _PAUSE_ALLOWANCE) for pause in pauses
        )  # speech that the path skips
        evidence = (
            (leads[in_word].sum() + unsaid) / lengths[in_word].sum()
            + (leads * shares / lengths)[in_word].sum() / num_phones  # short phones count as long ones do
            - settings.haste * _share_of_one_frame(path.is_new_state, in_word)
            - settings.brevity / math.sqrt(max(num_phones, _FEW_PHONES))
            + settings.narrow_band * self.is_narrow_band
        )
        own = np.add.reduceat(leads, spans) / (np.add.reduceat(lengths, spans) + _SHORT_WORD)
        worst = own[is_word | is_pause].min()
        return self._fit(evidence + worst), [self._fit(evidence + each) for each in own[is_word]]

    def _fit(self, evidence: float) -> float:
        settings = self._calibration
        return 0.5 + 0.5 * math.tanh(settings.slope * (float(evidence) - settings.even_at) / 2)


def best_frames(trellis: Trellis) -> Frames:
    """The best path. The trellis keeps no scores, but they are what its costs have beyond the graph's."""
    graph, nodes = trellis.graph, trellis.nodes
    links = _best_links(trellis)
    sources, targets, is_loop = nodes[links["source"]], nodes[links["target"]], links["arc"] == SELF_LOOP
    arcs = graph.arcs[links["arc"]]
    graph_costs = np.where(is_loop, graph.states["loop_cost"][sources["state"]], arcs["cost"])
    scores = graph_costs - (targets["cost"] - sources["cost"] + links["slack"])

    outputs, begins = np.where(is_loop, 0, arcs["output"]), np.zeros(trellis.num_frames + 1, int)
    np.maximum.at(begins, sources["frame"], outputs & BOUNDARY_MASK)
    if begins[0] < Boundary.WORD:  # a graph made from a bare transducer marks nothing
        begins[0] = Boundary.PAUSE
    is_garbage = np.zeros(np.count_nonzero(begins[:-1] == Boundary.WORD), bool)
    words = [graph.words[word] for word in (outputs >> BOUNDARY_BITS).tolist() if word][: len(is_garbage)]
    is_garbage[: len(words)] = [word == GARBAGE for word in words]
    emits = targets["frame"] > sources["frame"]
    return Frames(scores[emits], begins[:-1], ~is_loop[emits], is_garbage)


def _best_links(trellis: Trellis) -> np.ndarray:
    links, least = trellis.links, np.full(len(trellis.nodes), np.inf, np.float32)
    np.minimum.at(least, links["target"], links["slack"])
    winners = np.flatnonzero(links["slack"] == least[links["target"]])
    way_in = np.zeros(len(least), int)
    way_in[links["target"][winners]] = winners
    sources, node, taken = links["source"], int(trellis.final_slack.argmin()), []
    while node:
        taken.append(way_in[node])
        node = sources[taken[-1]]
    return links[taken[::-1]]


def _share_of_one_frame(is_new_state: np.ndarray, counted: np.ndarray) -> float:
    """Of the states entered on the `counted` frames. A path hurries through sounds that are not there."""
    return float(np.append(is_new_state[1:], True)[is_new_state & counted].mean())
