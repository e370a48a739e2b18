"""The model definition, `mdef`: which tied states and transition matrix each phone in context has."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from decoder.acoustic.sphinx.binary import Reader
from decoder.acoustic.units import Position, Topology, Units
from decoder.support.errors import GraphcError, Location
from decoder.support.text import read_text

SILENCE = "SIL"
_MAX_PHONES = 255  # as in the binary format; the triphone table grows with the cube
_POSITION_LETTERS = ("i", "b", "e", "s")  # in the order of `Position`
_TEXT_COUNTS = ("n_base", "n_tri", "n_state_map", "n_tied_state", "n_tied_ci_state", "n_tied_tmat")


@dataclass(frozen=True, eq=False)
class Definition:
    """Its entries are the base phones, then the triphones."""

    phones: tuple[str, ...]
    is_filler: np.ndarray  # [phones] bool
    triphones: np.ndarray  # [triphones, 4]: position, phone, left, right
    entry_sequence: np.ndarray  # [entries]: a row of `sequences`
    entry_matrix: np.ndarray  # [entries]: a transition matrix
    sequences: np.ndarray  # [distinct sequences, states]: pdfs
    num_pdfs: int

    def pdf_phones(self) -> np.ndarray:
        """[pdfs]: the base phone that uses each pdf."""
        sequence_phone = np.zeros(len(self.sequences), np.int32)
        sequence_phone[self.entry_sequence] = np.concatenate(
            [np.arange(len(self.phones)), self.triphones[:, 1]]
        )
        phones = np.zeros(self.num_pdfs, np.int32)
        phones[self.sequences] = sequence_phone[:, None]
        return phones

    def units(self, topologies: tuple[Topology, ...], noises: dict[str, str]) -> Units:
        keys = self.entry_sequence.astype(np.int64) * len(topologies) + self.entry_matrix
        hmms, entry_hmm = np.unique(keys, return_inverse=True)
        independent, triphone_hmm = np.split(entry_hmm.astype(np.int32), [len(self.phones)])
        table = independent.reshape(1, 1, -1, 1)
        seen = np.ones(table.shape, bool)
        if len(self.triphones):
            table, seen = self._triphone_table(triphone_hmm, table)
        return Units(
            context="triphone" if len(self.triphones) else "monophone",
            phones=self.phones,
            silence=SILENCE,
            table=table,
            seen=seen,
            independent=independent,
            hmm_pdfs=self.sequences[hmms // len(topologies)].astype(np.int32),
            hmm_topology=(hmms % len(topologies)).astype(np.int32),
            topologies=topologies,
            num_pdfs=self.num_pdfs,
            noises=noises,
        )

    def _triphone_table(self, hmms: np.ndarray, independent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Back off as PocketSphinx does: another word position, silence across word edges, no context."""
        count, silence = len(self.phones), self.phones.index(SILENCE)
        exact = np.full((len(Position), count, count, count), -1, np.int32)
        positions, phones, lefts, rights = self.triphones.T
        exact[positions, lefts, phones, rights] = hmms
        exact[:, self.is_filler] = exact[:, [silence]]
        exact[..., self.is_filler] = exact[..., [silence]]

        table = exact
        for other_position in exact:
            table = np.where(table < 0, other_position, table)
        beside_silence = table.copy()
        beside_silence[Position.BEGIN] = table[Position.BEGIN][[silence]]
        beside_silence[Position.END] = table[Position.END][..., [silence]]
        beside_silence[Position.SINGLE] = table[Position.SINGLE][[silence]][..., [silence]]
        for fallback in (beside_silence, independent):
            table = np.where(table < 0, fallback, table)
        # Silence and noises have no context by design, so theirs is no back-off.
        return table, (exact >= 0) | self.is_filler[:, None]


def read_definition(path: Path) -> Definition:
    reader = Reader.open(path)
    definition = _read_binary(reader) if reader.data[:4] in (b"BMDF", b"FDMB") else _read_text(path)
    if SILENCE not in definition.phones:
        raise GraphcError(f"the model has no silence phone named {SILENCE}", path)
    if len(definition.phones) > _MAX_PHONES:
        raise GraphcError(f"the model has more than {_MAX_PHONES} base phones", path)
    for name, indices, limit in (
        ("word position", definition.triphones[:, 0], len(Position)),
        ("phone", definition.triphones[:, 1:], len(definition.phones)),
        ("state sequence", definition.entry_sequence, len(definition.sequences)),
        ("tied state", definition.sequences, definition.num_pdfs),
    ):
        if indices.size and not 0 <= indices.min() <= indices.max() < limit:
            raise reader.damaged(f"a {name} is out of range")
    return definition


def _read_binary(reader: Reader) -> Definition:
    reader.byte_order = "<" if reader.take(4) == b"BMDF" else ">"
    if (version := reader.integer()) > 1:
        raise GraphcError(f"version {version} of the binary mdef format is not supported", reader.path)
    reader.take(reader.integer())  # a description of the format
    phones, entries, states, _, pdfs, _, sequences, _, tree_nodes, _ = reader.array("i4", 10).tolist()
    if states == 0:
        raise GraphcError("phones with differing numbers of states are not supported", reader.path)
    if not 0 < phones <= min(entries, _MAX_PHONES) or sequences < 1:
        raise reader.damaged("its counts are impossible")
    names = reader.data[reader.position : reader.position + 256 * phones].split(b"\0", phones)[:phones]
    names_size = sum(len(name) + 1 for name in names)
    reader.take(names_size + -names_size % 4)
    reader.array("i4", tree_nodes, 2)  # an index of the entries, which the dense table replaces
    start = reader.position
    numbers = reader.array("i4", entries, 3)
    attributes = np.frombuffer(reader.data, np.uint8, 12 * entries, start).reshape(entries, 12)[:, 8:]
    if len(names) != phones or reader.integer() != sequences * states:
        raise reader.damaged("its counts disagree")
    return Definition(
        phones=tuple(name.decode(errors="replace") for name in names),
        is_filler=attributes[:phones, 0] != 0,
        triphones=np.asfortranarray(attributes[phones:]),
        entry_sequence=numbers[:, 0],
        entry_matrix=numbers[:, 1],
        sequences=reader.array("u2", sequences, states),
        num_pdfs=pdfs,
    )


def _read_text(path: Path) -> Definition:
    numbered = enumerate(read_text(path).split("\n"), 1)
    lines = [
        (number, line) for number, line in numbered if line.strip() and not line.lstrip().startswith("#")
    ]
    header = [line.split() for _, line in lines[: 1 + len(_TEXT_COUNTS)]]
    counts = {row[-1]: int(row[0]) for row in header[1:] if row[0].isdecimal() and len(row[0]) < 10}
    if header[:1] != [["0.3"]] or set(counts) != set(_TEXT_COUNTS):
        raise GraphcError("this is neither a binary Sphinx model definition nor one in text format 0.3", path)
    body, bases = lines[len(header) :], counts["n_base"]
    if not body or len(body) != bases + counts["n_tri"]:
        raise GraphcError(
            f"the header promises {bases + counts['n_tri']} phones, but {len(body)} follow", path
        )

    phones = tuple(line.split()[0] for _, line in body[:bases])
    index = {phone: i for i, phone in enumerate(phones)}
    states = counts["n_state_map"] // len(body) - 1
    sequences: dict[tuple[int, ...], int] = {}
    entries: list[tuple[int, int]] = []
    fillers, triphones = [], []
    for number, line in body:
        try:
            phone, left, right, position, attribute, *numbers, last = line.split()
            matrix, *pdfs = map(int, numbers)
            if last != "N" or len(pdfs) != states or not all(0 <= n < 1 << 31 for n in (matrix, *pdfs)):
                raise ValueError
            if len(entries) < bases:
                fillers.append(attribute == "filler")
            else:
                triphones.append((_POSITION_LETTERS.index(position), index[phone], index[left], index[right]))
        except KeyError as error:
            raise GraphcError(f"{error} is not a base phone", Location(path, number, text=line)) from None
        except ValueError:
            expected = f"a phone, its contexts, position, attribute and matrix, {states} states and N"
            raise GraphcError(f"expected {expected}", Location(path, number, text=line)) from None
        entries.append((sequences.setdefault(tuple(pdfs), len(sequences)), matrix))
    entry_sequence, entry_matrix = np.array(entries).T
    return Definition(
        phones=phones,
        is_filler=np.array(fillers, bool),
        triphones=np.array(triphones, np.int32).reshape(-1, 4),
        entry_sequence=entry_sequence,
        entry_matrix=entry_matrix,
        sequences=np.array(list(sequences), np.int32),
        num_pdfs=counts["n_tied_state"],
    )
