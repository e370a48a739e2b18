"""The settings that depend on how sharp a kind of model's scores are. Each kind brings its own."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from decoder.graph.metadata import Tuning

_GAUSSIAN_EVIDENCE = {
    "lead": 1.84,
    "phone_lead": 0.24,
    "unevenness": -2.69,
    "brevity": -7.62,
    "shortness": -6.4,
    "narrow_band": 1.13,
    "word_lead": 0.5,
    "lapse": -0.46,
    "haste": -2.42,
    "audibility": 1.94,
}


@dataclass(frozen=True)
class Calibration:
    """For rejection: the rival, and a weight for each kind of `Evidence`. Their sum is a fit's log odds.

    benchmarks/rejection_weights.py fits the weights. Leads are on a scale that the recording gives, so one
    setting serves Gaussian models of any sharpness.
    """

    has_phones: bool = True  # the rival goes through whole phones; if not, any garbage pdf may follow any
    switch_cost: float = 6.0  # paid by the rival for each phone or pdf that it enters
    per_phone: bool = False  # lengths are counted in phones, not frames
    weights: Mapping[str, float] = field(default_factory=_GAUSSIAN_EVIDENCE.copy)
    bias: float = 9.69

    @classmethod
    def by_leads(cls, slope: float, even_at: float, switch_cost: float = 0.0) -> "Calibration":
        """For networks. The fit is one half where the three leads add up to `even_at`."""
        weights = dict.fromkeys(("lead", "phone_lead", "word_lead"), slope)
        return cls(has_phones=False, switch_cost=switch_cost, weights=weights, bias=-slope * even_at)


@dataclass(frozen=True)
class Tolerance:
    """What leaving the transcript costs the aligner, in natural-log units. Higher gives fewer flags."""

    toll: float = 3.5  # for each frame of garbage
    garbage: float = 45.0  # for each stretch of it
    resumed: float = 10.0  # for going on with it after a pause
    skip: float = 25.0  # for each stretch of text left out
    skipped_word: float = 0.25  # so that of two equal places, the nearer is taken
    misfit: float = 70.0  # a strict path stands unless it falls this far behind garbage somewhere

    wary_toll: float = 2.75  # when seeking in much text, where something always beats the usual toll
    evidence: float = 650.0  # how far a run of words must beat that, to be built upon

    # How many tolls a frame wrong text falls short by, in the heaviest noise and where it no longer matters.
    # None for networks, for which that is not known; their transcripts get no benefit of the doubt.
    murky_to_clear: tuple[float, float] | None = (1.2, 1.7)

    can_judge: bool = True  # if not, the scores cannot tell wrong text from right, so all text is trusted
    # The share of a lexicon's entries that may use phones which the model lacks. They are then passed over.
    foreign_entries: float = 0.0

    beam: float = 150.0
    wide_beam: float = 1000.0  # a path that waits in garbage lags those that find chance matches


@dataclass(frozen=True)
class Spotting:
    """How keywords are proposed and weighed. benchmarks/spotting_weights.py fits the weights."""

    toll: float = 4.0  # the background's, for each frame of speech; higher proposes more
    beam: float = 66.0
    weights: tuple[float, ...] = (1.1, -0.047, 4.99, -1.6, 0.0)  # one for each kind of `Evidence`
    bias: float = 1.62
    alone: float = 1.5  # added between two pauses, where a short keyword is no part of other words


# A decoder's weights hold back wrong words. In alignment the words are known, and only pauses need weighing.
_ALIGNMENT_WEIGHTS = {
    "transition_scale": 1.0,
    "lm_weight": 10.0,
    "word_penalty": 0.0,
    "silence_probability": 0.05,
    "noise_probability": 1e-4,
}


@dataclass(frozen=True)
class Defaults:
    """As they stand, they suit the log-likelihoods of Gaussians at 100 frames a second."""

    tuning: Tuning = field(default_factory=Tuning)
    calibration: Calibration = field(default_factory=Calibration)
    tolerance: Tolerance = field(default_factory=Tolerance)
    alignment_weights: Mapping[str, float] = field(default_factory=_ALIGNMENT_WEIGHTS.copy)  # over `tuning`
    spotting: Spotting = field(default_factory=Spotting)


# For scores that a user brings, the rival is just the best column of each frame.
BEST_COLUMN = Calibration.by_leads(slope=2.0, even_at=-3.0)
# Most of CTC's frames are blanks, which fit a wrong sentence as well as the right one.
BEST_TOKEN = replace(Calibration.by_leads(slope=0.8, even_at=-6.0), per_phone=True)
