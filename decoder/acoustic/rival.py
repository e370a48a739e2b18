"""What rejection holds a sentence against: a loop in which any of the model's phones may follow any.

Each state of the loop scores as the best of that state's pdfs in many contexts. So it is about as sharp as
the words that it competes with, whether the model has a hundred pdfs or ten thousand.
"""

from dataclasses import dataclass

import numpy as np

from decoder.acoustic.units import Units

_CONTEXT_STRIDE = 4  # scoring all of a state's pdfs, and not one in this many, rejected no better


@dataclass(frozen=True, eq=False)
class Rival:
    pdfs: np.ndarray  # state after state
    first_pdf: np.ndarray  # [states + 1]: where each state's begin in `pdfs`
    first_state: np.ndarray  # [phones + 1]
    silence: int = -1  # which of the phones it is, if that is known

    @classmethod
    def of_pdfs(cls, pdfs: np.ndarray) -> "Rival":
        """Each pdf counts as a phone of one state. This suits networks, whose scores allow for context."""
        return cls(pdfs, np.arange(len(pdfs) + 1), np.arange(len(pdfs) + 1))

    @classmethod
    def of_phones(cls, units: Units, with_contexts: bool = True) -> "Rival":
        phones = [_states_of(units, phone, with_contexts) for phone in range(len(units.phones))]
        states = [state for phone in phones for state in phone]
        first_pdf, first_state = (np.cumsum([0, *map(len, each)]) for each in (states, phones))
        return cls(np.concatenate(states), first_pdf, first_state, units.phones.index(units.silence))


def _states_of(units: Units, phone: int, with_contexts: bool) -> list[np.ndarray]:
    """The pdfs that stand for each state of a phone."""
    usual = units.hmm_pdfs[units.independent[phone]]
    hmms = np.append(np.unique(units.table[:, :, phone]) if with_contexts else [], units.independent[phone])
    columns = units.hmm_pdfs[hmms.astype(int)].T
    return [
        np.union1d(np.unique(pdfs[pdfs >= 0])[::_CONTEXT_STRIDE], own)
        for own, pdfs in zip(usual, columns, strict=True)
        if own >= 0
    ]
