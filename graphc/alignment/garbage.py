"""A model of any speech at all, against which the transcript is judged.

It is a loop over the context-independent HMM states in which any may follow any. The best path through
such a loop takes the best state of each frame, so the whole loop folds into one phone with one pdf.
That tells right text from wrong as well as a loop of whole phones, adds almost nothing to a graph, and
needs no training, so every model has one. It pays a toll on each frame, or it would beat the truth.
"""

from dataclasses import dataclass, replace

import numpy as np

from decoder.units import Topology, Units

GARBAGE = "<speech>"  # both the phone and the word


@dataclass(frozen=True)
class Tolerance:
    """What it costs to leave the transcript, in natural-log units. Higher costs give fewer flags."""

    toll: float = 3.5  # for each frame of garbage
    garbage: float = 45.0  # for each stretch of it
    resumed: float = 10.0  # for going on with it after a pause
    skip: float = 25.0  # for each stretch of text left out
    skipped_word: float = 0.25  # so that of two equal places, the nearer is taken
    misfit: float = 70.0  # a strict path stands unless it falls this far behind garbage somewhere

    wary_toll: float = 2.75  # when seeking in much text, where something always beats the usual toll
    evidence: float = 650.0  # how far a run of words must beat that, to be built upon

    beam: float = 150.0
    wide_beam: float = 1000.0  # a path that waits in garbage lags those that find chance matches


CTC_TOLERANCE = Tolerance(
    toll=0.8, garbage=15.0, resumed=1.0, skip=8.0, skipped_word=0.05, misfit=15.0,
    wary_toll=0.6, evidence=40.0, beam=30.0, wide_beam=200.0,
)  # fmt: skip


def with_garbage(units: Units) -> Units:
    """One more phone and one more pdf, the last of their kinds. To its neighbours it sounds like silence."""
    silence, pdf, hmm = units.phones.index(units.silence), units.num_pdfs, len(units.hmm_pdfs)
    phones = [*range(len(units.phones)), silence]
    positions, left, _, right = units.table.shape
    cells = np.ix_(range(positions), phones if left > 1 else [0], phones, phones if right > 1 else [0])
    table = units.table[cells]

    hmm_pdfs = np.full((1, units.hmm_pdfs.shape[1]), -1, np.int32)
    hmm_pdfs[0, 0] = pdf
    hmm_topology = np.array([len(units.topologies)], np.int32)
    if units.context == "diphone":  # only the first half is garbage; the second is the next phone's
        from_silence, numbers = np.unique(table[:, :, -1], return_inverse=True)
        pdfs = units.hmm_pdfs[from_silence]
        pdfs[np.arange(pdfs.shape[1]) < (pdfs >= 0).sum(axis=1, keepdims=True) // 2] = pdf
        hmm_pdfs = np.concatenate([hmm_pdfs, pdfs])
        hmm_topology = np.concatenate([hmm_topology, units.hmm_topology[from_silence]])
        table[:, :, -1] = hmm + 1 + numbers
    else:
        table[:, :, -1] = hmm
    return replace(
        units,
        phones=(*units.phones, GARBAGE),
        table=table,
        seen=units.seen[cells],
        independent=np.append(units.independent, np.int32(hmm)),
        hmm_pdfs=np.concatenate([units.hmm_pdfs, hmm_pdfs]),
        hmm_topology=np.concatenate([units.hmm_topology, hmm_topology]),
        topologies=(*units.topologies, Topology(np.ones(1), np.ones((1, 1)), np.ones(1))),
        num_pdfs=pdf + 1,
        noises={**units.noises, GARBAGE: GARBAGE},
    )
