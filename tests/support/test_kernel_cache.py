"""Each run is a new process, as it is after an upgrade."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SOURCES = {
    "constants": "import numpy\nBASE = 1\nTABLE = numpy.array([10])\nSHIFT = 3",
    "derived": "from toy.constants import BASE\nSTEP = BASE * 1",
    "deep": """
from decoder.support.kernels import inline
@inline
def deep(x): return x + 100
""",
    "callee": """
from decoder.support.kernels import kernel
from toy.deep import deep
@kernel
def callee(x): return deep(x)
""",
    "native": """
from numba import int64
from numba.extending import intrinsic
from toy.constants import SHIFT
@intrinsic
def shifted(_, x):
    return int64(int64), lambda context, builder, _, given: builder.shl(given[0], given[0].type(SHIFT))
""",
    "records": "from collections import namedtuple\nPair = namedtuple('Pair', 'left right')",
    "unrelated": "def helper(): return 1",
    "kernels": """
from decoder.support.kernels import Intrinsics, kernel
from toy.callee import callee
from toy.constants import TABLE
from toy.derived import STEP
from toy.unrelated import helper
native = Intrinsics("toy.native")
@kernel
def calls(x): return callee(x)
@kernel
def reads(x): return x + STEP
@kernel
def looks_up(x): return TABLE[x]
@kernel
def shifts(x): return native.shifted(x)
@kernel
def picks(pair): return pair.left
""",
}
RUN = """
import json, re
from toy.kernels import *
from toy.records import Pair
from decoder.support.kernels.cache import KernelFile
compiled, write = [], KernelFile.write
KernelFile.write = lambda file, form: compiled.append(re.split("[.-]", file._name)[1]) or write(file, form)
given = {calls: 0, reads: 0, looks_up: 0, shifts: 1, picks: Pair(5, 6)}
values = [int(function(argument)) for function, argument in given.items()]
print(json.dumps([values, compiled]))
"""
ALL = ["calls", "reads", "looks_up", "shifts", "picks"]
FIRST = [100, 1, 10, 8, 5]


@pytest.fixture
def toy(tmp_path):
    (tmp_path / "toy").mkdir()
    for name, text in {"__init__": "", **SOURCES}.items():
        (tmp_path / f"toy/{name}.py").write_text(text)
    return tmp_path / "toy"


def run(toy):
    """The kernels' results, the names of those that were compiled, and the messages."""
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "GRAPHC_CACHE": str(toy.parent / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)
    done = subprocess.run(
        [sys.executable, "-B", "-c", RUN], cwd=toy.parent, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return *json.loads(done.stdout), done.stderr


def edit(path, old, new):
    """The file keeps its size and its date."""
    status = path.stat()
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def test_a_change_in_any_file_that_a_kernel_reaches_compiles_it_again_and_no_other_does(toy):
    assert run(toy) == (FIRST, ALL, "")
    edit(toy / "deep.py", "100", "200")
    edit(toy / "constants.py", "BASE = 1", "BASE = 2")
    edit(toy / "unrelated.py", "1", "2")
    assert run(toy) == ([200, 2, 10, 8, 5], ["calls", "reads", "shifts"], "")
    assert len(list(toy.glob("__pycache__/kernels.calls-*"))) == 1

    edit(toy / "constants.py", "[10])\nSHIFT = 3", "[20])\nSHIFT = 4")
    edit(toy / "records.py", "left right", "right left")
    assert run(toy) == ([200, 2, 20, 16, 6], ["looks_up", "shifts", "picks"], "")


def test_the_users_cache_serves_an_installation_that_cannot_be_written_and_damage_is_mended(toy):
    (toy / "__pycache__").write_text("a file in its way stops even root")
    assert run(toy) == (FIRST, ALL, "")
    (damaged,) = toy.parent.glob("cache/kernels/*/kernels.reads-*")
    damaged.write_bytes(damaged.read_bytes()[:-100])
    assert run(toy) == (FIRST, ["reads"], "")


def test_with_nowhere_to_write_kernels_run_uncached_with_one_warning(toy):
    for blocked in toy / "__pycache__", toy.parent / "cache":
        blocked.write_text("")
    values, compiled, messages = run(toy)
    assert (values, compiled) == (FIRST, ALL)
    assert len(messages.splitlines()) == 1
    assert "set GRAPHC_CACHE" in messages
