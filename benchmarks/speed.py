"""`make bench`: graphc against its peers, in one run, on one thread each, taking turns.

Times are CPU seconds, but for the rows that time whole processes by the clock. On a machine with AVX-512,
graphc is measured both without it and with it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from benchmarks import alignment, capacity, kaldi, korean, ours, sphinx, spotting
from benchmarks.harness import (
    ONE_THREAD,
    ROOT,
    TRIGRAM,
    Figures,
    alternating,
    at_each_width,
    corpora,
    hardware,
    in_own_process,
    in_turns,
    print_header,
    print_row,
    utterances,
    vector_widths,
)

GRAPHC = [sys.executable, "-m", "graphc"]
LIBRISPEECH = "librispeech/test"
FORMS = {
    "seconds": "{:.2f} s",
    "wer": "{:.2f}% WER",
    "arcs": "{:,} arcs",
    "found": "{:.0f}% found",
    "false_alarms": "{:.1f} false alarms a keyword and hour",
    "streams": "{:.0f} streams",
    "scoring": "{:.0f} GFLOPS",
    "peak": "of a peak of {:.0f}",
    "megabytes": "{:,.0f} MB",
    "file": "a file of {:,.0f} MB",
}
# A new process inherits its parent's peak memory, so this small one stands between.
_METER = """import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"""


def cell(figures: Figures) -> str:
    return ", ".join(form.format(figures[name]) for name, form in FORMS.items() if name in figures)


def report(work: str, mine: Sequence[Figures], peer: str = "", theirs: Figures | None = None) -> None:
    """`mine` has the figures for each width of vector."""
    ratios = "; ".join(f"{theirs['seconds'] / each['seconds']:.2f}" for each in mine) if theirs else ""
    print_row(work, *map(cell, mine), f"{peer}: {cell(theirs)}" if theirs else "", ratios)


def warmed(contestant: Callable[..., Figures]) -> list[Callable[..., Figures]]:
    """At each width, after a first run, so that compiling kernels counts towards no time and no memory."""
    for run in (runs := at_each_width(contestant)):
        run()
    return runs


def by_the_clock(*command: Any, **environment: str) -> Figures:
    as_installed = {"PYTHONDONTWRITEBYTECODE": ""}  # pip compiles bytecode, so users never wait for that
    settings, meter = os.environ | ONE_THREAD | as_installed | environment, [sys.executable, "-c", _METER]
    printed = subprocess.run([*meter, *command], env=settings, check=True, capture_output=True).stdout
    return dict(zip(("seconds", "megabytes"), map(float, printed.split()), strict=True))


class Rows:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @cached_property
    def trigram(self) -> Path:
        in_own_process(ours.compile_source, source=corpora() / TRIGRAM, output=self.folder / "trigram.graph")
        return self.folder / "trigram.graph"

    def an4(self) -> None:
        graph, dictionary, lm = self.folder / "an4.graph", corpora() / "an4/an4.dic", corpora() / "an4/an4.lm"
        in_own_process(ours.compile_source, source=lm, lexicon=dictionary, output=graph)
        peer = partial(in_own_process, sphinx.decode, folder="an4/test", lm=lm, dict=dictionary)
        us = warmed(partial(in_own_process, ours.decode, graph=graph, folder="an4/test"))
        *mine, default, one_pass = alternating(3, *us, peer, partial(peer, **sphinx.ONE_PASS))
        report("AN4, word loop", mine, "PocketSphinx", default)
        report("The same", mine, "Its first pass only", one_pass)

    def librispeech(self) -> None:
        by_graph = self._decoders(graph=self.trigram)
        by_stack = self._decoders(graph=corpora() / TRIGRAM, stack=True)
        peer = partial(in_own_process, sphinx.decode, lm=corpora() / TRIGRAM)
        *mine, theirs = in_turns(LIBRISPEECH, *by_graph, *by_stack, peer)
        report("LibriSpeech, 20k trigram", mine[: len(by_graph)], "PocketSphinx", theirs)
        report("The same, by the stack search", mine[len(by_graph) :], "PocketSphinx", theirs)

    def dictation(self) -> None:
        decode = partial(by_the_clock, *GRAPHC, "decode", "en-us", ROOT / "examples/temperature.wav")
        decode()  # which compiles the graph, if the cache lacks it
        us, peer = self._decoders(graph="en-us"), partial(in_own_process, sphinx.decode)
        *mine, theirs = in_turns(LIBRISPEECH, *us, peer)
        report("LibriSpeech, `en-us`", mine, "PocketSphinx", theirs)
        report("Whole process: `en-us` from its cache, 3 s of audio", alternating(3, *warmed(decode)))

    @staticmethod
    def _decoders(**arguments: Any) -> list[Callable[..., Figures]]:
        return warmed(partial(in_own_process, ours.decode, folder=LIBRISPEECH, part=(0, 100), **arguments))

    def search(self) -> None:
        exported, speech = self.folder / "exported", {"folder": LIBRISPEECH, "every": 2}
        subprocess.run([*GRAPHC, "export", self.trigram, "-o", exported], check=True)
        us = at_each_width(partial(in_own_process, ours.search, graph=self.trigram, **speech))
        pruning = us[-1](every=100)["pruning"]
        peer = partial(in_own_process, kaldi.search, exported=exported, pruning=pruning, **speech)
        *mine, theirs = alternating(3, *us, peer)
        same = sum(a == b for a, b in zip(mine[0]["heard"], theirs["heard"], strict=True))
        work = f"Search alone ({same} of {len(theirs['heard'])} sentences the same)"
        report(work, mine, "Kaldi's FasterDecoder", theirs)

    def compile(self) -> None:
        us = warmed(partial(in_own_process, ours.compile_source, source=corpora() / TRIGRAM))
        before, theirs = alternating(1, *us), kaldi.compile_arpa(corpora() / TRIGRAM, self.folder)
        size = {"file": self.trigram.stat().st_size / 1e6}
        mine = [
            first | size | {"seconds": (first["seconds"] + run()["seconds"]) / 2}
            for first, run in zip(before, us, strict=True)
        ]
        report("Compile the 20k trigram", mine, "Kaldi's recipe", theirs)

    def names(self) -> None:
        source = ours.name_list(self.folder, 10_000)
        us = warmed(partial(by_the_clock, *GRAPHC, "compile", source, "-o", self.folder / "names.graph"))
        load = f"import pocketsphinx; pocketsphinx.Decoder(jsgf={str(source)!r}, loglevel='FATAL')"
        *mine, theirs = alternating(5, *us, partial(by_the_clock, sys.executable, "-c", load))
        report("Whole process: compile 10,000 two-word names", mine, "PocketSphinx loading them", theirs)

    def align(self) -> None:
        us, peer = alignment.contestants()
        *mine, theirs = alternating(3, *warmed(us), peer)
        report("Align LibriSpeech to phones, adapting", mine, "PocketSphinx, not adapting", theirs)

    def spot(self) -> None:
        task = {"keywords": spotting.long_words(LIBRISPEECH), "folder": LIBRISPEECH, "every": 4}
        us, peer = (partial(in_own_process, each, **task) for each in (spotting.ours, spotting.sphinx))
        *mine, theirs = alternating(3, *warmed(us), peer)
        report("Spot 50 keywords in a quarter of LibriSpeech", mine, "PocketSphinx", theirs)

    def vosk(self) -> None:
        grammar = korean.word_loop(self.folder)
        us = partial(in_own_process, korean.ours, grammar=grammar)
        files, streams = warmed(us), warmed(partial(us, live=True))
        *mine, theirs = alternating(3, *files, *streams, partial(in_own_process, korean.vosk))
        report("Vosk's Korean model, word loop", mine[: len(files)], "Vosk", theirs)
        report("The same, as a stream", mine[len(files) :], "Vosk", theirs)
        arguments = grammar, utterances(korean.SPEECH)[0][0], "--model", korean.model_folder()
        decode = partial(by_the_clock, *GRAPHC, "decode", *arguments)
        warmed(decode)
        first = [
            run(GRAPHC_CACHE=str(self.folder / f"cache-{k}")) for k, run in enumerate(at_each_width(decode))
        ]
        report("Whole process: compile that loop, decode 11 s; the model's first use", first)
        report("The same, later", alternating(3, *at_each_width(decode)))

    def start(self) -> None:
        arguments = ROOT / "grammars/commands.gram", ROOT / "examples/temperature.wav"
        us = warmed(partial(by_the_clock, *GRAPHC, "decode", *arguments))
        *mine, theirs = alternating(9, *us, partial(by_the_clock, sys.executable, "-c", "import numba"))
        report("Whole process: compile a grammar, decode 3 s", mine, "`import numba`", theirs)
        report(
            "The same, the first time ever", [run(NUMBA_CACHE_DIR=str(self.folder / "cold")) for run in us]
        )

    def jobs(self) -> None:
        decode = partial(by_the_clock, *GRAPHC, "decode", self.trigram, corpora() / LIBRISPEECH, "--jobs")
        *two, one = alternating(3, *at_each_width(partial(decode, "2")), partial(decode, "1"))
        report("Whole process: LibriSpeech, `--jobs 2`", two, "`--jobs 1`", one)

    def capacity(self) -> None:
        loop, lm = self.folder / "loop.graph", corpora() / "an4/an4.lm"
        in_own_process(ours.compile_source, source=lm, lexicon=corpora() / "an4/an4.dic", output=loop)
        for name, graph, folder in (
            ("AN4's loop", loop, "an4/test"),
            ("20k trigram", self.trigram, LIBRISPEECH),
        ):
            us = warmed(partial(in_own_process, capacity.live_streams, graph=graph, folder=folder))
            report(f"Live streams on one core, {name}", [run() for run in us])
        measured = [run() for run in warmed(partial(in_own_process, capacity.arithmetic))]
        report("Scoring all pdfs of the default model", measured)


ROWS = [name for name, row in vars(Rows).items() if callable(row) and not name.startswith("_")]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=ROWS, help=", ".join(ROWS))
    if unknown := set(chosen := parser.parse_args().rows) - set(ROWS):
        parser.error(f"there is no row {unknown.pop()}")
    print(hardware())
    print_header("Work", *(f"graphc, {width}" for width in vector_widths()), "Peer", "Peer's time / ours")
    with tempfile.TemporaryDirectory() as scratch:
        rows = Rows(Path(scratch))
        for name in chosen:
            getattr(rows, name)()
