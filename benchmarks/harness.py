"""Running one measurement in a process of its own, on one thread, and printing tables."""

import importlib
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
TRIGRAM, BIGRAM = "lm/novels-20k-3gram.arpa.gz", "lm/novels-5k-2gram.arpa.gz"

Figures = dict[str, Any]


def corpora() -> Path:
    if not os.environ.get("GRAPHC_CORPORA"):
        sys.exit("set GRAPHC_CORPORA to the folder that holds an4/, librispeech/ and lm/")
    return Path(os.environ["GRAPHC_CORPORA"]).resolve()


def utterances(folder: str, every: int = 1, part: Sequence[int] = (0, 1)) -> list[tuple[str, str]]:
    """Audio files with their text. It does not use graphc, whose imports would count against a peer."""
    rows = [line.split(maxsplit=1) for line in (corpora() / folder / "text").read_text().splitlines()]
    rows = rows[len(rows) * part[0] // part[1] : len(rows) * (part[0] + 1) // part[1]]
    return [(str(next((corpora() / folder).glob(f"{name}.*"))), text.lower()) for name, text in rows[::every]]


def word_error_rate(items: Sequence[tuple[str, str]], heard: Iterable[str]) -> float:
    import jiwer

    return 100 * jiwer.wer([text for _, text in items], [text.lower() for text in heard])


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    started = time.process_time()
    return work(), time.process_time() - started


def in_own_process(function: Callable[..., Figures], **arguments: Any) -> Figures:
    """The function's figures, and "megabytes": the peak memory of its whole process."""
    module = Path(function.__code__.co_filename).stem
    with tempfile.NamedTemporaryFile("r") as answer:
        request = json.dumps([f"benchmarks.{module}", function.__name__, arguments, answer.name], default=str)
        command = [sys.executable, "-m", "benchmarks.harness", request]
        done = subprocess.run(command, cwd=ROOT, env=os.environ | ONE_THREAD, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{function.__name__} failed:\n{done.stderr[-3000:]}")
        return json.load(answer)


def alternating(rounds: int, *contestants: Callable[[], Figures]) -> list[Figures]:
    """Each contestant's median round."""
    runs = zip(*([run() for run in contestants] for _ in range(rounds)), strict=True)
    return [sorted(each, key=lambda figures: figures["seconds"])[rounds // 2] for each in runs]


def in_turns(folder: str, *contestants: Callable[..., Figures], parts: int = 5) -> list[Figures]:
    """Each decodes one part of the folder, and then the next, so that all meet the machine's slow spells."""
    turns = [[run(folder=folder, part=(part, parts)) for run in contestants] for part in range(parts)]
    return [
        {
            "seconds": sum(turn["seconds"] for turn in own),
            "wer": word_error_rate(utterances(folder), [text for turn in own for text in turn["heard"]]),
            "megabytes": max(turn["megabytes"] for turn in own),
        }
        for own in zip(*turns, strict=True)
    ]


@cache
def vector_widths() -> dict[str, dict[str, str]]:
    """The environment for each width to be measured. A machine with AVX-512 is measured without it too."""
    from llvmlite import binding

    features = binding.get_host_cpu_features()
    if not features.get("avx512f"):
        return {"AVX2" if features.get("avx2") else platform.machine(): {}}
    wide = ("avx512", "avx10", "evex512", "amx")
    flags = [f"{'+' if has and not name.startswith(wide) else '-'}{name}" for name, has in features.items()]
    narrow = {
        "NUMBA_CPU_FEATURES": ",".join(sorted(flags)),
        "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
        "OPENBLAS_CORETYPE": "Haswell",
    }
    return {"AVX2": narrow, "AVX-512": {}}


def at_each_width(contestant: Callable[..., Figures]) -> list[Callable[..., Figures]]:
    """The contestant must start a process of its own."""
    from unittest import mock  # here, as it would count towards every process's memory

    def run(environment: dict[str, str], **arguments: Any) -> Figures:
        with mock.patch.dict(os.environ, environment):
            return contestant(**arguments)

    return [partial(run, environment) for environment in vector_widths().values()]


def print_row(*cells: Any) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*names: str) -> None:
    print()
    print_row(*names)
    print("|" + "---|" * len(names))


def hardware() -> str:
    name = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    processor = name[1] if name else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"


def memory(field: str) -> float:
    """In megabytes: "VmHWM" is the peak, and "VmRSS" the present size."""
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


if __name__ == "__main__":
    module, name, arguments, answer = json.loads(sys.argv[1])
    figures = getattr(importlib.import_module(module), name)(**arguments)
    Path(answer).write_text(json.dumps({"megabytes": memory("VmHWM")} | figures))
