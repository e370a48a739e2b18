"""OpenFst's algebra in the tropical semiring: by pynini where it is installed, and by kaldifst elsewhere.

Each operation takes an `ArrayFst` or an `Fst`, and gives an `Fst`, which stays in the library's memory until
its `arrays()` are asked for. No other module imports either library. The textbook recipe and drawing use
this; the compiler has kernels of its own.
"""

import importlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from decoder.support.errors import GraphcError, check_choice
from graphc.fst.arrays import COST_STEP, ArrayFst
from graphc.fst.binary import const_bytes, parse_fst, vector_bytes

_NO_ROUNDING = 2.0**-60  # kaldifst rounds costs before it minimizes; on this grid they stay as they are


@dataclass(frozen=True, eq=False)
class Fst:
    """An operation may rearrange its argument in place, but never changes its paths or their costs."""

    _native: Any

    @property
    def num_states(self) -> int:
        return library().num_states(self._native)

    @property
    def num_arcs(self) -> int:
        return sum(map(self._native.num_arcs, range(self.num_states)))

    def arrays(self) -> ArrayFst:
        return parse_fst(library().dump(self._native)).fst


def compose(left: ArrayFst | Fst, right: ArrayFst | Fst) -> Fst:
    """The result is connected, so it has no states if no path is left."""
    return Fst(library().compose(_native(left), _native(right)))


def determinize(fst: ArrayFst | Fst) -> Fst:
    """Each arc then carries the best cost of the words still ahead. Epsilon counts as a label like any other.

    Costs must be on the grid of `COST_STEP`, and each input string must have one output.
    """
    return Fst(library().module.determinize(_native(fst), delta=COST_STEP))


def minimize(fst: ArrayFst | Fst) -> Fst:
    """Labels and weights are fused first, so that neither of them moves."""
    library().minimize(native := _native(fst))
    return Fst(native)


def connect(fst: ArrayFst | Fst) -> Fst:
    """Without the states that lie on no path from the start to a final state."""
    library().connect(native := _native(fst))
    return Fst(native)


def _native(fst: ArrayFst | Fst) -> Any:
    return fst._native if isinstance(fst, Fst) else library().load(fst)


class _Pynini:
    def __init__(self) -> None:
        self.module = importlib.import_module("pynini")
        self._base = importlib.import_module("pywrapfst")

    def load(self, fst: ArrayFst) -> Any:
        return self.module.Fst.from_pywrapfst(self._base.Fst.read_from_string(const_bytes(fst)))

    def dump(self, fst: Any) -> bytes:
        return self._base.convert(fst, "const").write_to_string()

    def num_states(self, fst: Any) -> int:
        return fst.num_states()

    def compose(self, left: Any, right: Any) -> Any:
        return self.module.compose(left.arcsort("olabel"), right.arcsort("ilabel"))

    def minimize(self, fst: Any) -> None:
        fused = self.module.EncodeMapper(fst.arc_type(), encode_labels=True, encode_weights=True)
        fst.encode(fused).minimize(allow_nondet=True).decode(fused)

    def connect(self, fst: Any) -> None:
        fst.connect()


class _Kaldifst:
    """It takes and gives whole transducers only as files."""

    def __init__(self) -> None:
        self.module = importlib.import_module("kaldifst")

    def load(self, fst: ArrayFst) -> Any:
        with _scratch_file() as (path, name):
            path.write_bytes(vector_bytes(fst))
            if (native := self.module.StdVectorFst.read(name)) is None:
                raise OSError("kaldifst could not read it")
            return native

    def dump(self, fst: Any) -> bytes:
        with _scratch_file() as (path, name):
            if not self.module.StdConstFst(fst).write(name):
                raise OSError("kaldifst could not write it")
            return path.read_bytes()

    def num_states(self, fst: Any) -> int:
        return fst.num_states

    def compose(self, left: Any, right: Any) -> Any:
        self.module.arcsort(left, "olabel")
        self.module.arcsort(right, "ilabel")
        return self.module.compose(left, right)

    def minimize(self, fst: Any) -> None:
        self.module.minimize_encoded(fst, delta=_NO_ROUNDING)

    def connect(self, fst: Any) -> None:
        self.module.connect(fst)


@contextmanager
def _scratch_file() -> Iterator[tuple[Path, bytes]]:
    """A path, and its name as C++ takes it, which on Windows is in the system's code page."""
    try:
        with tempfile.TemporaryDirectory(prefix="graphc-", ignore_cleanup_errors=True) as folder:
            path = Path(folder, "scratch.fst")
            yield path, str(path).encode("mbcs") if sys.platform == "win32" else os.fsencode(path)
    except (OSError, UnicodeError) as error:
        raise GraphcError(
            f"drawing needs a temporary file, which failed ({error}); "
            "set TMPDIR to a folder that has room and a plain name"
        ) from error


_LIBRARIES: dict[str, type[_Pynini | _Kaldifst]] = {"pynini": _Pynini, "kaldifst": _Kaldifst}


@cache
def library() -> _Pynini | _Kaldifst:
    """The one that `GRAPHC_FST` names, or else the first that can be imported. It is chosen once."""
    if forced := os.environ.get("GRAPHC_FST"):
        check_choice("GRAPHC_FST", forced, _LIBRARIES)
    for name in [forced] if forced else _LIBRARIES:
        try:
            return _LIBRARIES[name]()
        except ImportError as error:
            failure = error
    if forced:
        raise GraphcError(
            f"GRAPHC_FST asks for {forced}, which cannot be imported ({failure}); install it, or unset that"
        )
    raise GraphcError(f"drawing this needs pynini or kaldifst ({failure}); run: pip install kaldifst")
