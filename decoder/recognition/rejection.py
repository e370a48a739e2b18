"""How well a sentence fits the audio, judged against a rival that can say anything.

A grammar always has a best sentence, however wrong, and with one or two phrases the lattice holds no other
to show it. Words that were really spoken keep close to the rival, and wrong words fall behind. The grammar's
costs play no part, so neither its size nor its homophones change a fit.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from decoder.acoustic.defaults import Calibration
from decoder.acoustic.rival import Rival
from decoder.graph.records import BOUNDARY_BITS, BOUNDARY_MASK, Boundary
from decoder.graph.word_graph import GARBAGE
from decoder.recognition.rival_search import RivalSearch
from decoder.search.token.trellis import SELF_LOOP, Trellis
from decoder.support.stretches import worst_stretch

_SHORT_WORD = 5  # added to a word's length, so that one brief word cannot sink a sentence
_FEW_PHONES = 4  # shorter sentences are doubted no more than this
# For each frame, on the recording's scale.
_PAUSE_ALLOWANCE = 0.5  # mere noise loses less than this, so a pause may be of any length
_LAPSE_ALLOWANCE = 1.0  # and right words less than this
_INAUDIBLE, _PLAINLY_AUDIBLE = 0.1, 4.0  # leads over silence beyond these say no more


class Frames(NamedTuple):
    """A path, frame by frame. Its spans are its words, pauses and stretches of garbage."""

    scores: np.ndarray  # log-likelihoods
    begins: np.ndarray  # the `Boundary` before each frame
    is_new_state: np.ndarray
    is_garbage: np.ndarray  # for each span that is no pause


class Evidence(NamedTuple):
    """For or against a sentence. A frame's *lead* is the path's score less what the rival gains on it."""

    lead: float  # the mean over the words' frames, which also pay for any speech in the pauses
    phone_lead: float  # the mean over phones, so that short ones count as long ones do
    unevenness: float  # the variance of the phones' log durations: wrong ones are squeezed or stretched
    brevity: float  # one over the root of the number of phones: a few may fit by chance
    shortness: float  # the same, of the number of frames
    narrow_band: float  # 1 for telephone speech, in which a wide-band model misses the fricatives

    # Each word has its own of these, and a sentence has the worst.
    word_lead: float
    lapse: float  # the root of what the worst stretch loses: one wrong sound hardly moves a mean
    haste: float  # the share of states that last one frame: a path hurries through what is not there
    audibility: float  # the log of its mean lead over silence: a pause or a noise may pass for a faint word

    def fit(self, settings: Calibration) -> float:
        odds = settings.bias + sum(weight * getattr(self, name) for name, weight in settings.weights.items())
        return 0.5 + 0.5 * math.tanh(odds / 2)


class Judge:
    """It follows the rival through one utterance, and then compares a path with it."""

    def __init__(self, rival: Rival, calibration: Calibration) -> None:
        self._calibration, self._search = calibration, RivalSearch(rival, calibration.switch_cost)
        self._followed = [np.empty((0, 3))]
        self.is_narrow_band = False

    def advance(self, rival_scores: np.ndarray) -> None:
        self._followed.append(self._search.advance(rival_scores))

    def fits(self, path: Frames) -> tuple[float, list[float]]:
        """The fit of the sentence, and of each word."""
        sentence, *words = [each.fit(self._calibration) for each in self.evidence(path)] or [0.0]
        return sentence, words

    def evidence(self, path: Frames) -> list[Evidence]:
        """For the sentence and then for each word, if it has any. Garbage is no evidence either way."""
        gains, peaks, silences = np.concatenate(self._followed).T
        spans, phones = (np.flatnonzero(path.begins >= least) for least in (Boundary.WORD, Boundary.PHONE))
        is_pause = path.begins[spans] == Boundary.PAUSE
        is_word = ~is_pause
        is_word[is_word] = ~path.is_garbage
        if not is_word.any():
            return []
        edges = np.append(spans, len(gains))
        in_word, in_pause = np.repeat([is_word, is_pause], np.diff(edges), axis=1)
        words, pauses = (list(map(slice, spans[each], edges[1:][each])) for each in (is_word, is_pause))

        # The recording gives the scale: how far even the rival stays below the best state of each frame.
        scale = 1 + (peaks - gains)[in_word].mean()
        scores = np.where(in_pause, np.maximum(path.scores, silences), path.scores)  # in any of its states
        leads = (scores - gains) / scale
        over_silence = ((scores - silences) / scale).clip(-_PLAINLY_AUDIBLE, _PLAINLY_AUDIBLE)
        durations = np.diff(phones, append=len(leads))
        shares = 1 / np.repeat(durations, durations)  # of its phone
        lengths = np.where(in_word, shares, 1) if self._calibration.per_phone else np.ones(len(leads))
        num_phones = int(in_word[phones].sum())
        unsaid = sum(worst_stretch(leads[pause] + _PAUSE_ALLOWANCE) for pause in pauses)

        def word_lead(span: slice) -> float:
            return leads[span].sum() / (lengths[span].sum() + _SHORT_WORD)

        of_word = partial(
            Evidence,
            lead=(leads[in_word].sum() + unsaid) / lengths[in_word].sum(),
            phone_lead=(leads * shares / lengths)[in_word].sum() / num_phones,
            unevenness=np.log(durations[in_word[phones]]).var(),
            brevity=1 / math.sqrt(max(num_phones, _FEW_PHONES)),
            shortness=1 / math.sqrt(in_word.sum()),
            narrow_band=self.is_narrow_band,
        )
        own = [
            of_word(
                word_lead=word_lead(word),
                lapse=_lapse(leads[word]),
                haste=_share_of_one_frame(path.is_new_state[word]),
                audibility=math.log(max(over_silence[word].mean(), _INAUDIBLE)),
            )
            for word in words
        ]
        worst = of_word(
            word_lead=min(map(word_lead, words + pauses)),
            lapse=_lapse(np.where(in_word | in_pause, leads, 0)),
            haste=max(each.haste for each in own),
            audibility=min(each.audibility for each in own),
        )
        return [worst, *own]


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


def _lapse(leads: np.ndarray) -> float:
    return math.sqrt(-worst_stretch(leads + _LAPSE_ALLOWANCE))


def _share_of_one_frame(is_new_state: np.ndarray) -> float:
    stays = np.bincount(np.cumsum(is_new_state) - is_new_state[0])
    return float(np.mean(stays == 1))
