"""A CTC network's scores as people save them, made into what the search reads.

Logits need nothing: they differ from log-probabilities by the same amount in every column of a frame, which
changes no decision. Toolkits disagree on whether `<pad>`, `<s>` or an unlisted column is the blank. None of
those is ever spoken, so the blank takes the best score of them all, and there is no need to know.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from decoder.acoustic.ctc import BLANK, BORROWED_BLANKS, PLAIN_BLANKS
from decoder.graph.columns import checked_matrix, take_columns
from decoder.support.errors import GraphcError, log
from decoder.support.rows import joined_rows

_UNSPOKEN = frozenset(
    (*PLAIN_BLANKS, *BORROWED_BLANKS, "</s>", "<sos>", "<eos>", "<bos>", "<sos/eos>", "[cls]", "[sep]")
)
_PUNCTUATION = frozenset([*".,?!;…。，？！、¿¡", "▁¿", "▁¡"])
_MOST_UNLISTED = 2  # columns after the last token: NeMo's blank, or Hugging Face's <s> and </s>
_LEAST_PROBABILITY = 1e-20
_BLOCK = 4096  # frames
_ENOUGH_FRAMES = 50  # to tell that a token wins too many of them


def log_probabilities(
    scores: ArrayLike, num_pdfs: int, tokens: Sequence[str], blank: str | None
) -> np.ndarray:
    """[frames, `num_pdfs`], checked for shape. Without a `blank` they are not CTC's, and stay as given."""
    if blank is None:
        return checked_matrix(scores, num_pdfs)
    scores = np.asarray(scores)
    width = scores.shape[1] if scores.ndim == 2 else num_pdfs
    if width == num_pdfs - 1 and tokens[-1] == BLANK:
        raise GraphcError(
            f"the scores have {width} columns, which leaves none for the blank after the other {width} "
            "tokens; if the list has no blank by that name, say which token it is with --blank"
        )
    scores = checked_matrix(scores, width if fits_width(tokens, blank, width) else num_pdfs)
    are_linear, unspoken = are_probabilities(scores[:_BLOCK]), unspoken_columns(tokens, blank, width)
    _warn_of_another_blank(scores[:_BLOCK], tokens, unspoken)
    if not len(scores) or not (are_linear or len(unspoken) > 1):
        return scores[:, :num_pdfs]
    blocks = (scores[start : start + _BLOCK] for start in range(0, len(scores), _BLOCK))
    logarithms = map(as_logarithms, blocks) if are_linear else blocks
    return joined_rows(with_one_blank(block, unspoken, num_pdfs) for block in logarithms)


def fits_width(tokens: Sequence[str], blank: str, width: int) -> bool:
    """A list that names its blank outright is taken to be complete."""
    return 0 <= width - len(tokens) <= (0 if blank.lower() in PLAIN_BLANKS else _MOST_UNLISTED)


def unspoken_columns(tokens: Sequence[str], blank: str, width: int) -> list[int]:
    """The blank first. A network that writes punctuation does so where the speaker says nothing."""
    names = _UNSPOKEN | _PUNCTUATION if {".", ","} <= set(tokens) or "。" in tokens else _UNSPOKEN
    others = [column for column, token in enumerate(tokens) if token.lower() in names and token != blank]
    return [tokens.index(blank), *others, *range(len(tokens), width)]


def as_logarithms(probabilities: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(probabilities, _LEAST_PROBABILITY, dtype=np.float32))


def with_one_blank(scores: np.ndarray, unspoken: list[int], num_pdfs: int) -> np.ndarray:
    """A float32 copy, in which the first of the `unspoken` columns has the best score of them all."""
    merged = take_columns(scores, np.arange(num_pdfs))
    merged[:, unspoken[0]] = take_columns(scores, np.array(unspoken)).max(axis=1)
    return merged


def are_probabilities(scores: np.ndarray) -> bool:
    """The sums may be well off 1, if the scores were rounded or pruned. A row of zeros is padding."""
    if not scores.size or not 0 <= scores.min() <= scores.max() <= 1.01:
        return False
    sums = scores.sum(axis=1, dtype=float)
    return bool(sums.any() and np.all((sums == 0) | ((sums > 0.5) & (sums < 2))))


def _warn_of_another_blank(scores: np.ndarray, tokens: Sequence[str], unspoken: list[int]) -> None:
    """The blank wins more frames than any spoken token does, even in fast speech."""
    if len(scores) < _ENOUGH_FRAMES:
        return
    wins = np.bincount(scores.argmax(axis=1), minlength=scores.shape[1]) / len(scores)
    if wins[best := int(wins.argmax())] > 0.3 and wins[unspoken].sum() < 0.05:
        log.warning(
            "the token %r wins %.0f%% of the frames, and the blank %r hardly any; check that the token list "
            "is the network's own, and that the right token is the blank",
            *(tokens[best], 100 * wins[best], tokens[unspoken[0]]),
        )
