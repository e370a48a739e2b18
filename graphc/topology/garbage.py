"""The garbage model as a phone: the sound of a grammar's <GARBAGE>, and of what a transcript lacks.

The model's garbage loop gives one score a frame, so the whole loop is one phone with one pdf. That tells
right text from wrong as well as a loop of whole phones, and adds almost nothing to a graph. The phone pays
a toll on each frame, or it would beat the truth.
"""

from dataclasses import replace

import numpy as np

from decoder.acoustic.units import GARBAGE_PHONE, PAUSE, POSITIONS, Side, Topology, Units


def with_garbage(units: Units, *, ends_in_blanks: bool = False) -> Units:
    """One more phone and one more pdf, the last of their kinds. To its neighbours it sounds like silence.

    A CTC decoder wants it to end in blanks as tokens do, since word pieces have no other pause. The aligner
    does not, since it must report the whole of a stretch that its text lacks.
    """
    silence, pdf, hmm = units.phones.index(units.silence), units.num_pdfs, len(units.hmm_pdfs)
    phones = [*range(len(units.phones)), silence]
    _, left, _, right = (phones if size > 1 else [0] for size in units.table.shape)
    sides = units.sides and (_with_one_more(units.left, silence), _with_one_more(units.right, silence))

    def widened(cells: np.ndarray) -> np.ndarray:
        cells = cells.take(phones, axis=2)
        return cells if sides else cells.take(left, axis=1).take(right, axis=3)

    table = widened(units.table)

    hmm_pdfs = np.full((1, units.hmm_pdfs.shape[1]), -1, np.int32)
    hmm_pdfs[0, 0] = pdf
    hmm_topology = np.array([len(units.topologies)], np.int32)
    shape = Topology(np.ones(1), np.ones((1, 1)), np.ones(1))
    if units.blank and ends_in_blanks:
        hmm_pdfs[0, 1] = units.phones.index(units.blank)
        shape = Topology(np.array([1.0, 0.0]), np.triu(np.ones((2, 2))), np.ones(2))
    if units.straddles:  # only the first half is garbage; the second is the next phone's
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
        phones=(*units.phones, GARBAGE_PHONE),
        table=table,
        seen=widened(units.seen),
        independent=np.append(units.independent, np.int32(hmm)),
        hmm_pdfs=np.concatenate([units.hmm_pdfs, hmm_pdfs]),
        hmm_topology=np.concatenate([units.hmm_topology, hmm_topology]),
        topologies=(*units.topologies, shape),
        num_pdfs=pdf + 1,
        noises={**units.noises, GARBAGE_PHONE: GARBAGE_PHONE},
        sides=sides,
    )


def _with_one_more(side: Side, silence: int) -> Side:
    return side._replace(classes=np.vstack([side.classes, side.classes[silence, [PAUSE] * POSITIONS]]))
