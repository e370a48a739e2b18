"""Supervised adaptation: a model moved towards the speaker or setting of a transcribed corpus."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from decoder.acoustic.gaussian.model import GaussianModel, gaussians_of
from decoder.acoustic.load import load_model
from decoder.acoustic.model import AcousticModel
from decoder.support.errors import check_choice, log
from decoder.support.files import PathLike
from graphc.adaptation.mllr import Evidence, map_means, mllr
from graphc.corpus.corpus import read_corpus
from graphc.jobs.workers import Workers
from graphc.lexicon.lexicon import LexiconSources
from graphc.training.dataset import Dataset
from graphc.training.occupancy import FrameAligner
from graphc.training.passes import Alignments, Passes
from graphc.training.saving import checked_output, saved
from graphc.training.statistics import Accumulator
from graphc.training.transcripts import TranscriptCompiler

Method = Literal["mllr", "map", "both"]

_ITERATIONS = 2


def adapt(
    corpus: PathLike,
    output: PathLike | None = None,
    *,
    model: AcousticModel | PathLike | None = None,
    method: Method = "both",
    lexicon: LexiconSources = (),
    g2p: bool = False,
    jobs: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
) -> AcousticModel:
    """A copy of `model` with adapted means, saved at `output` if given. The original's graphs fit it.

    MLLR needs only seconds of speech, and MAP goes on gaining from more. "both" does one, then the other.
    """
    check_choice("method", method, get_args(Method))
    path, original = checked_output(output), gaussians_of(load_model(model), "adaptation")
    compiler = TranscriptCompiler(original.units, lexicon=lexicon, g2p=g2p)
    with Workers(jobs, executor, scheduler) as workers:
        dataset = Dataset(corpus, read_corpus(corpus), compiler, original.front_end, workers)
        passes, aligner = Passes(workers, dataset.recordings), FrameAligner.for_model(original)

        def align(mixtures: GaussianMixtures, label: str) -> Alignments:
            alignments = passes.align(dataset.graphs, replace(aligner, mixtures=mixtures))
            dataset.note_failures(alignments)
            log.info("%-12s log-likelihood %.3f", label, alignments.log_likelihood / alignments.frames)
            return alignments

        mixtures = original.mixtures
        alignments = align(mixtures, "unadapted")
        for iteration in range(_ITERATIONS):
            evidence = Evidence.of(passes.statistics(Accumulator(mixtures), alignments.occupancies), mixtures)
            mixtures = original.mixtures  # always the prior, or the same frames would count twice
            if method != "map":
                mixtures = mllr(mixtures, evidence, _codebook_phones(original))
            if method != "mllr":
                mixtures = map_means(mixtures, evidence)
            alignments = align(mixtures, f"iteration {iteration + 1}")
    notes = {
        "source": original.name,
        "method": method,
        "frames": alignments.frames,
        "skipped": sorted(dataset.skipped),
    }
    adapted = replace(
        original,
        name=f"{original.name}-adapted",
        mixtures=mixtures,
        metadata={**original.metadata, "adaptation": notes},
        normalized_mixtures=None,  # they know nothing of this speaker
    )
    return saved(adapted, path)


def _codebook_phones(model: GaussianModel) -> np.ndarray:
    """For each codebook, a phone whose units use it: the regression classes of MLLR."""
    units, phones = model.units, np.zeros(len(model.mixtures.means), int)
    for phone, own in enumerate(units.independent):
        pdfs = units.hmm_pdfs[np.append(np.unique(units.table[:, :, phone]), own)]
        phones[model.mixtures.pdf_codebook[pdfs[pdfs >= 0]]] = phone
    return phones
