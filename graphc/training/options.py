"""The choices that shape a trained model."""

import os
from dataclasses import dataclass
from typing import Literal, get_args

from decoder.support.errors import GraphcError, check_choice
from decoder.support.files import PathLike
from graphc.lexicon.lexicon import LexiconSources

TrainedContext = Literal["monophone", "diphone", "triphone", "word"]
Normalization = Literal["utterance", "speaker", "sat"]


@dataclass(frozen=True, kw_only=True)
class TrainOptions:
    """Each has a command-line flag of the same name. Sizes left as None are scaled to the corpus."""

    lexicon: LexiconSources = ()  # none means "en-us"; whole words take none
    g2p: bool = False  # guess the pronunciations that the lexicon lacks, rather than skip their utterances
    context: TrainedContext = "triphone"
    topology: int | PathLike | None = None  # 3, "5-skip" or a TOML file
    pdfs: int | None = None  # the most tied states; more are sharper, and need more speech
    gaussians: int | None = None  # in all; likewise
    tied_mixtures: bool = False  # one codebook of Gaussians for each phone, rather than for each pdf
    discrete: bool = False  # tied mixtures in which only each codebook's best Gaussian counts
    # Beyond "utterance", a second set of Gaussians is trained for `decode --adapt`: with each speaker's
    # mean taken out, or with their fMLLR transform too. None is "sat" if there is a `utt2spk`.
    normalize: Normalization | None = None
    mmi: bool = False  # end with discriminative training
    seed: int = 0

    def __post_init__(self) -> None:
        if isinstance(self.lexicon, str | os.PathLike):
            object.__setattr__(self, "lexicon", (self.lexicon,))
        check_choice("context", self.context, get_args(TrainedContext))
        if self.normalize is not None:
            check_choice("normalize", self.normalize, get_args(Normalization))
        for name, least in (("pdfs", 1), ("gaussians", 1), ("seed", 0)):
            if (value := getattr(self, name)) is not None and value < least:
                raise GraphcError(f"{name} must be at least {least}, not {value}")
        if self.context == "word" and (self.lexicon or self.g2p):
            raise GraphcError("whole-word models need no pronunciations; leave out --lexicon and --g2p")
        if self.pdfs and self.context in ("monophone", "word"):
            raise GraphcError(f"--pdfs is for diphones and triphones; {self.context} states are not tied")
