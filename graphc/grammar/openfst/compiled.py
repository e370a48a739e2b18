"""Binary FSTs, in files or in pynini's objects."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from decoder.support.errors import GraphcError, Location, naming
from decoder.support.files import PathLike
from graphc.fst.arrays import ArrayFst
from graphc.fst.binary import FstFile, Symbols, parse_fst
from graphc.grammar.grammar import Grammar
from graphc.grammar.openfst.acceptor import acceptor_grammar
from graphc.grammar.openfst.strings import spelled_words
from graphc.grammar.openfst.symbols import names_of, read_symbols, table_beside

_ARC_TYPES = ("standard", "log")  # the costs of both are negative logs
_OWN_TABLE = "the FST's symbol table"


def is_fst_object(source: object) -> bool:
    return hasattr(source, "write_to_string")


def file_grammar(path: PathLike, data: bytes) -> Grammar:
    with naming(path):
        file = parse_fst(data, _ARC_TYPES)
    name, where = Path(path).name.partition(".")[0], Location(path)
    if not (file.input_symbols or file.output_symbols) and (table := table_beside(path)):
        labels = np.append(file.fst.arcs["input"], file.fst.arcs["output"])
        return acceptor_grammar(file.fst, names_of(labels, read_symbols(table), table, where), name, where)
    return _grammar(file, {}, name, where)


def object_grammar(fst: Any) -> Grammar:
    pynini = sys.modules.get("pynini")  # it reads "[unk]" in a string as one label, and keeps the name
    bracketed = {label: f"[{name}]" for label, name in pynini.generated_symbols() if label} if pynini else {}
    return _grammar(parse_fst(fst.write_to_string(), _ARC_TYPES), bracketed, "fst", Location("<fst>"))


def _grammar(file: FstFile, bracketed: Symbols, name: str, where: Location) -> Grammar:
    inputs, outputs = file.input_symbols or file.output_symbols, file.output_symbols or file.input_symbols
    if inputs and outputs and inputs.get(ord(" ")) not in (" ", "<SPACE>"):
        return acceptor_grammar(*_under_one_table(file.fst, inputs, outputs, where), name, where)
    for label in np.unique(file.fst.arcs["input"]).tolist():
        if label and label not in bracketed and not _is_character(label):
            raise GraphcError(
                "this FST has no symbol table, so its words are unknown; "
                "put its words.txt beside it, or attach the table to it",
                where,
            )
    return acceptor_grammar(*spelled_words(file.fst, bracketed, where), name, where)


def _under_one_table(
    fst: ArrayFst, inputs: Symbols, outputs: Symbols, where: Location
) -> tuple[ArrayFst, dict[int, str]]:
    """The two sides may number their words differently, so output labels are told apart by their sign."""
    names = names_of(fst.arcs["input"], inputs, _OWN_TABLE, where)
    names |= {
        -label: word for label, word in names_of(fst.arcs["output"], outputs, _OWN_TABLE, where).items()
    }
    arcs = fst.arcs.copy()
    arcs["output"] *= -1
    return replace(fst, arcs=arcs), names


def _is_character(label: int) -> bool:
    return label in b"\t\n\r" if label < ord(" ") else label < 0xD800
