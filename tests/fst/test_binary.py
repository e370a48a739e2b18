"""OpenFst's own reader and writer are the judges."""

import struct

import numpy as np
import pynini
import pytest
import pywrapfst
from hypothesis import given
from hypothesis import strategies as st

from graphc import GraphcError, graph_from_fst
from graphc.fst.binary import const_bytes, parse_fst, read_fst, vector_bytes

NAMES = {0: "<eps>", 1: "né", 7: "two words"}


def random_fst(seed):
    random, fst = np.random.default_rng(seed), pynini.Fst()
    fst.add_states(size := int(random.integers(6)))
    for state in fst.states():
        fst.set_start(state if random.random() < 0.5 else 0)
        fst.set_final(state, random.choice([0, -1.25, np.inf]))
        for _ in range(random.integers(4)):
            labels = random.choice(list(NAMES), 2).tolist()
            fst.add_arc(state, pynini.Arc(*labels, random.normal(), random.integers(size)))
    return fst


def with_symbols(fst):
    table = pynini.SymbolTable()
    for label, name in NAMES.items():
        table.add_symbol(name, label)
    return fst.copy().set_output_symbols(table)


@given(st.integers(0, 2**32))
def test_both_types_are_read_and_written_as_openfst_does(seed):
    fst = random_fst(seed)
    arcs = [(s, a.ilabel, a.olabel, a.nextstate) for s in fst.states() for a in fst.arcs(s)]
    for kind in "vector", "const":
        file = parse_fst(pywrapfst.convert(with_symbols(fst), kind).write_to_string())
        assert (file.input_symbols, file.output_symbols) == (None, NAMES)
        ours = file.fst
        assert (
            list(zip(ours.sources(), *(ours.arcs[f] for f in ("input", "output", "target")), strict=True))
            == arcs
        )
        for data in vector_bytes(ours), const_bytes(ours):
            assert pywrapfst.equal(pywrapfst.Fst.read_from_string(data), fst, delta=0)
    assert dict(pynini.Fst.read_from_string(vector_bytes(ours, NAMES)).input_symbols()) == NAMES


def test_a_vector_file_from_a_pipe_does_not_count_its_states():
    data = bytearray(pynini.accep("ab").write_to_string())
    struct.pack_into("<q", data, 50, -1)
    assert pynini.Fst.read_from_string(bytes(data)).num_states() == parse_fst(bytes(data)).fst.num_states == 3


def test_an_aligned_const_file_is_read():
    fst = parse_fst(pynini.accep("ab").write_to_string()).fst
    plain = const_bytes(fst)
    header, states, arcs = bytearray(plain[:65]), plain[65:125], plain[125:]
    struct.pack_into("<ii", header, 25, 1, 4)
    aligned = bytes(header.ljust(80, b"\0") + states.ljust(64, b"\0") + arcs)
    assert pywrapfst.equal(pywrapfst.Fst.read_from_string(aligned), pynini.accep("ab"))
    assert const_bytes(parse_fst(aligned).fst) == plain


@pytest.mark.parametrize("kind", ["vector", "const"])
def test_a_file_cut_anywhere_is_refused(kind):
    data = pywrapfst.convert(with_symbols(pynini.accep("ab")), kind).write_to_string()
    for length in range(len(data)):
        with pytest.raises(GraphcError):
            parse_fst(data[:length])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"0 1 a a\n1\n", "run fstcompile"),
        (pynini.accep("a", arc_type="log").write_to_string(), "'log' arcs"),
        (pywrapfst.convert(pynini.accep("a"), "compact_string").write_to_string(), "fstconvert"),
    ],
    ids=["text", "log", "compact"],
)
def test_other_files_are_named(tmp_path, data, message):
    (tmp_path / "x.fst").write_bytes(data)
    with pytest.raises(GraphcError, match=rf"x\.fst: .*{message}"):
        read_fst(tmp_path / "x.fst")


def test_a_graph_comes_from_a_file_as_from_pynini(tmp_path):
    fst = pynini.accep("[1][2]", weight=0.5)
    fst.write(tmp_path / "x.fst")
    one, other = (graph_from_fst(source, ["", "a", "b"], 2) for source in (fst, tmp_path / "x.fst"))
    assert one.num_arcs == 2
    assert one.arcs.tobytes() == other.arcs.tobytes()
    with pytest.raises(GraphcError, match="absurd"):
        graph_from_fst(pynini.accep("[1]", weight=-1e35), ["", "a"], 1)
    with pytest.raises(GraphcError, match="give its path"):
        graph_from_fst(object(), [""], 1)
