"""The records of which a compiled graph is made."""

from enum import IntEnum

import numpy as np

# A state emits one pdf, and its self-loop is implicit. `column` is that pdf's column in the scores;
# in a non-emitting state it is the state's depth instead, which rises along every epsilon arc.
# A state's arcs into emitting states come first, then its epsilon arcs.
STATE = np.dtype([("first_arc", "<u4"), ("first_epsilon", "<u4"), ("column", "<u4"), ("loop_cost", "<f4")])

# `column` repeats the target's, so that an arc can be pruned without visiting its target.
# `output` is word << BOUNDARY_BITS | boundary.
ARC = np.dtype([("target", "<u4"), ("column", "<u4"), ("cost", "<f4"), ("output", "<i4")])

# An arc as OpenFst has it, from which graphs are laid out.
FST_ARC = np.dtype([("input", "<i4"), ("output", "<i4"), ("cost", "<f4"), ("target", "<i4")])

# An HMM state. Label 0 is that of the non-emitting states.
LABEL = np.dtype([("phone", "<i4"), ("topology", "<i4"), ("state", "<i4"), ("pdf", "<i4")])

BOUNDARY_BITS = 2
BOUNDARY_MASK = (1 << BOUNDARY_BITS) - 1
LARGEST_COST = 1e30


class Boundary(IntEnum):
    """What begins on an arc. Optimization moves word labels but never these, so they give true times."""

    NONE = 0
    PHONE = 1
    WORD = 2
    PAUSE = 3
