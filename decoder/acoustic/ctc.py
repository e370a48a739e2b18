"""CTC: a network scores tokens, and a blank that means "nothing new".

A token repeats freely and may be followed by blanks. Before the same token again it must be, so
the choice between the two shapes is a matter of right context. No transition costs anything.
"""

from collections.abc import Sequence

import numpy as np

from decoder.acoustic.defaults import BEST_COLUMN, Defaults, Tolerance
from decoder.acoustic.matrices import MatrixModel
from decoder.acoustic.units import Topology, Units
from decoder.graph.metadata import Tuning
from decoder.support.errors import GraphcError

_BLANKS = ("<blank>", "<blk>", "<ctc_blank>", "[blank]", "<b>", "<pad>", "[pad]", "<eps>", "_", "-")
_SEPARATORS = ("<wb>", "|", "<space>", "<sp>", "[space]", "▁", " ")


CTC_DEFAULTS = Defaults(
    tuning=Tuning(lm_weight=0.8, silence="required", beam=18.0, frame_rate=50.0),
    calibration=BEST_COLUMN,
    tolerance=Tolerance(
        toll=0.8, garbage=15.0, resumed=1.0, skip=8.0, skipped_word=0.05, misfit=15.0,
        wary_toll=0.6, evidence=40.0, beam=30.0, wide_beam=200.0,
    ),
    alignment_weights={},
)  # fmt: skip


class CtcMatrixModel(MatrixModel):
    """For log-probabilities that the user's own network has computed."""

    @property
    def defaults(self) -> Defaults:
        return CTC_DEFAULTS

    @property
    def pdf_names(self) -> tuple[str, ...]:
        """The columns are the tokens, which a graph records anyway."""
        return ()


def blank_of(tokens: Sequence[str]) -> str:
    if (blank := _first_known(_BLANKS, tokens)) is None:
        raise GraphcError(f"the token list has no blank; name it one of {', '.join(_BLANKS)}")
    return blank


def ctc_units(tokens: Sequence[str]) -> Units:
    """Token k is column k of the scores. The word separator, or failing that the blank, is the silence."""
    count, blank = len(tokens), blank_of(tokens)
    token = np.arange(count, dtype=np.int32)
    table = np.where(token[:, None] == token, count + token[:, None], token[:, None])[None, None]
    hmm_pdfs = np.tile(np.column_stack([token, np.full_like(token, tokens.index(blank))]), (2, 1))
    hmm_topology = np.repeat(np.array([0, 1], np.int32), count)
    only_blank = [tokens.index(blank), count + tokens.index(blank)]
    hmm_pdfs[only_blank, 1], hmm_topology[only_blank] = -1, 2
    enter, onward = np.array([1.0, 0.0]), np.array([[1.0, 1.0], [0.0, 1.0]])
    return Units(
        context="ctc",
        phones=tuple(tokens),
        silence=_first_known(_SEPARATORS, tokens) or blank,
        table=table,
        seen=np.ones(table.shape, bool),
        independent=token,
        hmm_pdfs=hmm_pdfs,
        hmm_topology=hmm_topology,
        topologies=(
            Topology(enter, onward, exit=np.array([1.0, 1.0])),
            Topology(enter, onward, exit=np.array([0.0, 1.0])),
            Topology(np.ones(1), np.ones((1, 1)), np.ones(1)),
        ),
        num_pdfs=count,
        blank=blank,
    )


def _first_known(names: Sequence[str], tokens: Sequence[str]) -> str | None:
    by_name = {token.lower(): token for token in tokens}
    return next((by_name[name] for name in names if name in by_name), None)
