"""What a graph records about how it was made."""

from dataclasses import asdict
from typing import Any

import numpy as np

from graphc.context.expand import PhonesInContext
from graphc.grammar.model import Grammar
from graphc.parts import Parts


def describe(grammar: Grammar, parts: Parts, phones: PhonesInContext, labels: np.ndarray) -> dict[str, Any]:
    """The fields of a `Graph` other than its states and arcs."""
    units, num_pdfs = parts.units, parts.units.num_pdfs
    metadata: dict[str, Any] = {"source": grammar.name, "kind": grammar.kind, "context": units.context}
    metadata |= asdict(parts.tuning) | {"units": phones.census()}
    if model := parts.model:
        identity = {"name": model.name, "location": model.location, "fingerprint": model.fingerprint}
        metadata["model"] = identity
    elif units.context in ("diphone", "triphone"):
        # Of all the untied units only a few occur, so scores are asked for those alone.
        labels, names = labels.copy(), phones.pdf_names(units)
        pdfs, labels["pdf"][1:] = np.unique(labels["pdf"][1:], return_inverse=True)
        metadata["pdf_names"], num_pdfs = [names[pdf] for pdf in pdfs.tolist()], len(pdfs)
    elif units.context != "ctc":
        lengths = (units.hmm_pdfs >= 0).sum(axis=1).tolist()
        owners = zip(units.phones, lengths, strict=True)
        metadata["pdf_names"] = [
            f"{phone}.{state + 1}" for phone, length in owners for state in range(length)
        ]
    return {
        "labels": labels,
        "num_pdfs": num_pdfs,
        "words": grammar.acceptor.words,
        "phones": units.phones,
        "grammar": grammar.acceptor,
        "tagger": grammar.tagger,
        "metadata": metadata,
    }
