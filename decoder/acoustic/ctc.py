"""CTC: a network scores tokens, and a blank that means "nothing new".

A token repeats freely and may be followed by blanks. Before the same token again it must be, so
the choice between the two shapes is a matter of right context. No transition costs anything.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from decoder.acoustic.defaults import BEST_TOKEN, Defaults, Spotting, Tolerance
from decoder.acoustic.matrices import MatrixModel
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.units import Topology, Units
from decoder.graph.graph import Graph
from decoder.graph.metadata import Tuning
from decoder.support.errors import GraphcError
from decoder.support.messages import some
from decoder.support.text import read_bytes

Model = TypeVar("Model", bound=AcousticModel)

BLANK = "<blank>"  # our name for a blank that has none
PLAIN_BLANKS = (BLANK, "<blk>", "<ctc_blank>", "[blank]", "<b>")
BORROWED_BLANKS = ("<pad>", "[pad]", "<eps>", "<epsilon>", "<s>")  # tokens that some toolkits put to this use
_DOUBTFUL_BLANKS = ("_", "-")  # they may as well be punctuation
_SEPARATORS = ("<wb>", "|", "<space>", "<sp>", "[space]", "▁", " ")
WORD_START, CONTINUATION = "▁", "##"  # the marks of sentencepiece and of WordPiece

_MAY_END_IN_BLANKS, _MUST_END_IN_BLANKS, _ONLY_BLANKS = range(3)  # topologies
_LARGEST_PIECE_MODEL = 32 << 20
_MOST_PHONES = 1000  # more tokens than this are the letters of many languages, even if the IPA's are there
_LM_WEIGHT_FOR_PHONES = 1.2  # chosen on the training speech of LibriSpeech

CTC_DEFAULTS = Defaults(
    tuning=Tuning(lm_weight=0.8, silence="required", beam=18.0, frame_rate=50.0),
    calibration=BEST_TOKEN,
    tolerance=Tolerance(
        toll=0.8, garbage=15.0, resumed=1.0, skip=8.0, skipped_word=0.05, misfit=15.0,
        wary_toll=0.6, evidence=40.0, beam=30.0, wide_beam=200.0, murky_to_clear=None,
    ),
    alignment_weights={},
    spotting=Spotting(toll=3.0, beam=40.0, weights=(2.8, -0.1, 0.0, 0.0, -0.42), bias=4.2, alone=0.0),
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class CtcUnits(Units):
    piece_models: tuple[bytes, ...] = ()  # files that came with the tokens, and may be sentencepiece models
    listed: tuple[str, ...] = ()  # the tokens as they were given
    doubt: str = ""  # a warning, if the blank is a guess


class CtcMatrixModel(MatrixModel):
    """For scores that the user's own network has computed."""

    @property
    def defaults(self) -> Defaults:
        return ctc_defaults(self.units.phones)

    @property
    def pdf_names(self) -> tuple[str, ...]:
        """The columns are the tokens, which a graph records anyway."""
        return ()


def ctc_defaults(tokens: Sequence[str], frame_rate: float = CTC_DEFAULTS.tuning.frame_rate) -> Defaults:
    weight = _LM_WEIGHT_FOR_PHONES if are_phones(tokens) else CTC_DEFAULTS.tuning.lm_weight
    return replace(CTC_DEFAULTS, tuning=replace(CTC_DEFAULTS.tuning, lm_weight=weight, frame_rate=frame_rate))


def ctc_units(
    listed: Sequence[str], blank: str | None = None, piece_models: Sequence[bytes] = ()
) -> CtcUnits:
    """Token k is column k of the scores. The word separator, or failing that the blank, is the silence."""
    tokens, doubt = columns_of(listed), ""
    if blank is not None:
        tokens, blank = _with_given_blank(tokens, blank)
    elif (blank := named_blank(tokens)) is None:
        if blank := _first_known(_DOUBTFUL_BLANKS, tokens):
            if blank not in (tokens[0], tokens[-1]):
                doubt = f"taking the token {blank!r} for the CTC blank; if it is another, give --blank"
        else:
            tokens, blank = (*tokens, BLANK), BLANK
            doubt = (
                "the token list has no blank, so it is taken to be an unlisted last column, as in NeMo; "
                "if it is one of the tokens, give --blank"
            )
    silence = None if piece_mark(tokens) else _first_known(_SEPARATORS, tokens)

    count, token = len(tokens), np.arange(len(tokens), dtype=np.int32)
    # The table grows with the square of the tokens, so its type is as narrow as will do.
    table = np.repeat(token[:, None].astype(np.int16 if count < 16_000 else np.int32), count, axis=1)
    table[token, token] += count
    hmm_pdfs = np.tile(np.column_stack([token, np.full_like(token, tokens.index(blank))]), (2, 1))
    hmm_topology = np.repeat(np.array([_MAY_END_IN_BLANKS, _MUST_END_IN_BLANKS], np.int32), count)
    only_blank = [tokens.index(blank), count + tokens.index(blank)]
    hmm_pdfs[only_blank, 1], hmm_topology[only_blank] = -1, _ONLY_BLANKS
    enter, onward = np.array([1.0, 0.0]), np.array([[1.0, 1.0], [0.0, 1.0]])
    return CtcUnits(
        context="ctc",
        phones=tokens,
        silence=silence or blank,
        table=table[None, None],
        seen=np.broadcast_to(True, (1, 1, count, count)),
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
        piece_models=tuple(piece_models),
        listed=tuple(listed),
        doubt=doubt,
    )


def with_blank(model: Model, blank: str | None) -> Model:
    """The same model, with another of its tokens as the blank."""
    if blank is None:
        return model
    if not isinstance(units := model.units, CtcUnits):
        raise GraphcError(f"--blank is for CTC, and {model.title} has {units.context} units; leave it out")
    if blank == units.blank and not units.doubt:
        return model
    return replace(model, units=ctc_units(units.listed, blank, units.piece_models))


def blank_in(graph: Graph) -> str | None:
    """The blank that a graph was compiled with, if it is a CTC graph."""
    pdfs = graph.labels["pdf"][1:][graph.labels["topology"][1:] == _ONLY_BLANKS]
    is_ctc = graph.metadata.context == "ctc" and len(graph.phones) == graph.num_pdfs
    return graph.phones[pdfs[0]] if is_ctc and len(pdfs) else None


def columns_of(listed: Sequence[str]) -> tuple[str, ...]:
    """The empty token gets a name. icefall's lists end in #0, #1 and so on, which no network scores."""
    tokens = list(listed)
    while tokens and "#0" in tokens and re.fullmatch(r"#\d+", tokens[-1]):
        tokens.pop()
    name = next((name for name in PLAIN_BLANKS if name not in tokens), "<empty>")
    return tuple(token or name for token in tokens)


def named_blank(tokens: Sequence[str]) -> str | None:
    return _first_known(PLAIN_BLANKS + BORROWED_BLANKS, tokens)


def are_phones(tokens: Sequence[str]) -> bool:
    """Whether the tokens are of ARPAbet or the IPA, and not letters or pieces of words."""
    bare = {token.rstrip("012") for token in tokens}
    has_phones = {"AH", "NG", "DH"} <= bare or not bare.isdisjoint("ɪʃɹ")
    return has_phones and len(bare) <= _MOST_PHONES and not piece_mark(tokens)


def piece_mark(tokens: Sequence[str]) -> str | None:
    """How the tokens show where words begin, if they are pieces of words."""
    marks = (WORD_START, CONTINUATION)
    return next((m for m in marks if any(t.startswith(m) and t.strip(m) for t in tokens)), None)


def piece_models_beside(token_file: Path) -> tuple[bytes, ...]:
    files = (path for path in sorted(token_file.parent.glob("*.model")) if path.is_file())
    return tuple(read_bytes(path) for path in files if path.stat().st_size <= _LARGEST_PIECE_MODEL)


def _with_given_blank(tokens: tuple[str, ...], blank: str) -> tuple[tuple[str, ...], str]:
    """`blank` is a token, or else the number of a column, which may be the one after the last token."""
    if found := blank if blank in tokens else _first_known([blank.lower() or BLANK], tokens):
        return tokens, found
    if blank == BLANK:
        return (*tokens, BLANK), BLANK
    if blank.isdecimal() and len(blank) < 10 and int(blank) <= len(tokens) - (BLANK in tokens):
        return ((*tokens, BLANK), BLANK) if int(blank) == len(tokens) else (tokens, tokens[int(blank)])
    raise GraphcError(
        f"the blank {blank!r} is not among the tokens; give its column's number, or one of "
        + some(tokens, 12, " ")
    )


def _first_known(names: Sequence[str], tokens: Sequence[str]) -> str | None:
    by_name = {token.lower(): token for token in tokens}
    return next((by_name[name] for name in names if name in by_name), None)
