"""Saved kernels run without Numba, and beside it. Each run is a new process."""

import os
import platform
import subprocess
import sys
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest

from decoder.support.kernels.key import kinds_of, spelled_out
from decoder.support.kernels.linker import is_tested

ROOT = Path(__file__).parents[2]
LINKS = is_tested(numba.version_info.short)
TOY = """
from typing import NamedTuple
import numpy as np
from decoder.support.kernels import inline, kernel

class Halves(NamedTuple):
    low: np.ndarray
    high: np.ndarray

@inline
def checked(size):
    if size % 2:
        raise ValueError("it is odd")
    return size // 2

@kernel
def split(values, scale=1.0):
    middle = checked(len(values))
    return Halves(np.exp(values[:middle] * scale), values[middle:])

@kernel
def total(values, count):
    result = 0.0
    for index in range(count):
        result += values[index]
    return result

def check():
    values = np.log([1.0, 2, 3, 4])
    halves = split(values, scale=2.0)
    assert type(halves) is Halves and np.allclose(halves.low, [1, 4])
    assert np.shares_memory(halves.high, values)
    assert np.allclose(split(values).low, [1, 2])
    try:
        split(values[:3])
    except ValueError as error:
        assert str(error) == "it is odd"
    else:
        raise AssertionError
    return halves
"""


def run(folder, script, **variables):
    """Whether the script has imported Numba."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    script = f"import sys, numpy as np, toy\n{script}\nprint('numba' in sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=folder,
        env=environment | {"PYTHONPATH": str(ROOT)} | variables,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout == "True\n"


def saved(folder, name):
    return {path: path.stat().st_mtime_ns for path in folder.rglob(f"toy.{name}-*.kernel")}


@pytest.fixture(scope="module")
def warm(tmp_path_factory):
    """No test may compile `split` again."""
    folder = tmp_path_factory.mktemp("warm")
    (folder / "toy.py").write_text(TOY)
    assert run(folder, "toy.check()")
    first = saved(folder, "split")
    assert len(first) == 1
    yield folder
    assert saved(folder, "split") == first


def test_threads_link_a_saved_kernel_without_numba_and_it_leaks_nothing(warm):
    script = """
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
assert len(list(ThreadPoolExecutor(8).map(lambda _: toy.check(), range(32)))) == 32
tracemalloc.start()
for _ in range(200):
    toy.split(np.zeros(10_000))
assert tracemalloc.get_traced_memory()[0] < 100_000 < tracemalloc.get_traced_memory()[1]
"""
    assert run(warm, script) != LINKS


@pytest.mark.parametrize("first", ["", "import numba"])
def test_a_program_can_use_numba_itself_before_or_after(warm, first):
    script = f"""{first}
halves = toy.check()
import numba, numba.core.runtime._nrt_python
assert numba._helperlib.c_helpers and numba.core.runtime._nrt_python.c_helpers
assert np.allclose(numba.njit(lambda values: values[1:])(halves.low), [4])
assert np.isclose(toy.total(halves.low, 2), 5)
del halves
toy.check()
"""
    run(warm, script)


def test_linking_leaves_llvms_own_symbols_alone(warm):
    script = """
toy.check()
from llvmlite.binding import address_of_symbol
assert "numba" in sys.modules or not any(map(address_of_symbol, ["numba_unpickle", "NRT_MemInfo_call_dtor"]))
"""
    run(warm, script)


def test_numba_loads_what_cannot_be_linked(warm):
    script = """
from decoder.support.kernels import cache, linker
cache.link = lambda saved: linker.link(saved._replace(code=saved.code.replace(b"_do_raise", b"_no_raise")))
toy.check()
"""
    assert run(warm, script)


def test_an_untested_numba_loads_kernels_in_its_own_way(tmp_path):
    (tmp_path / "toy.py").write_text(TOY)
    check = "assert toy.total(np.ones(3), 3) == 3"
    run(tmp_path, f"from decoder.support.kernels import linker; linker._NEWEST_NUMBA = (0, 1); {check}")
    first = saved(tmp_path, "total")
    assert run(tmp_path, check)
    assert len(first) == 1 and saved(tmp_path, "total") == first


def test_a_saved_kernel_is_not_used_when_the_jit_is_disabled(warm):
    run(warm, "toy.check(); assert toy.split(np.zeros(2), 1j).low.dtype == complex", NUMBA_DISABLE_JIT="1")


def test_numbas_settings_get_kernels_of_their_own(tmp_path):
    (tmp_path / "toy.py").write_text(TOY)
    overrun = "toy.total(np.ones(9)[:3], 4)"
    run(tmp_path, overrun)
    run(tmp_path, f"try: {overrun}; sys.exit(1)\nexcept IndexError: pass", NUMBA_BOUNDSCHECK="1")
    features = {"x86_64": "+sse2,-avx", "aarch64": "+neon"}.get(platform.machine(), "")
    run(tmp_path, overrun, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES=features)
    assert run(tmp_path, overrun, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES=features) != LINKS
    assert len(saved(tmp_path, "total")) == 3


class Pair(NamedTuple):
    left: object
    right: object


class Side(IntEnum):
    LEFT = 0


def test_arguments_are_of_one_kind_just_where_numba_gives_them_one_type():
    grid = np.zeros((3, 4), np.float32)
    frozen = np.broadcast_to(grid, grid.shape)
    records = [np.zeros(1, [(name, "i4"), ("weight", "f4")]) for name in ("input", "output")]
    values = [
        *(grid, grid.T, grid[:1], grid[:, ::2], grid[0], grid[:, 0], grid[:0], frozen, grid.astype(float)),
        *(grid.astype(int), grid.astype(np.longlong), *records, records[0][0], records[1][0]),
        *(1, np.int64(1), np.longlong(1), np.int32(1), 1.0, np.float64(1), np.float32(1), True, np.True_),
        *(None, "a", "b", Side.LEFT, (), (1, 2), (1, 2.0), Pair(1, 2), Pair(grid, 2), ((1,), 2), [1], [1.0]),
    ]
    for one in values:
        for other in values:
            kinds, is_same = [kinds_of((one,)), kinds_of((other,))], numba.typeof(one) == numba.typeof(other)
            assert (kinds[0] == kinds[1]) == is_same, (one, other)
            assert (repr(spelled_out(kinds[0])) == repr(spelled_out(kinds[1]))) == is_same, (one, other)
