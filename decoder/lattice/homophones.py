"""Words that sound the same are no rivals: whichever of them is written, the audio was heard rightly."""

from dataclasses import replace

import numpy as np

from decoder.lattice.lattice import Lattice

_ROUNDING = 0.01  # between two sums of the same scores


def without_homophones(lattice: Lattice) -> tuple[Lattice, dict[str, str]]:
    """The lattice with one spelling for each sound on its best path, and what each changed word became.

    A graph keeps no lexicon. But words with the same times and the same acoustic cost took the same states.
    """
    arcs, spelling = lattice.arcs.copy(), np.arange(len(lattice.words))
    starts, ends = lattice.times[arcs["source"]], lattice.times[arcs["target"]]
    words, costs = arcs["word"], arcs["acoustic_cost"]
    for best in lattice.best_arcs():
        if words[best]:
            alike = (starts == starts[best]) & (ends == ends[best]) & (abs(costs - costs[best]) < _ROUNDING)
            spelling[np.isin(spelling, spelling[words[alike & (words != 0)]])] = spelling[words[best]]
    changed = np.flatnonzero(spelling != np.arange(len(spelling)))
    if not len(changed):
        return lattice, {}
    arcs["word"] = spelling[words]
    return replace(lattice, arcs=arcs), {lattice.words[old]: lattice.words[spelling[old]] for old in changed}
