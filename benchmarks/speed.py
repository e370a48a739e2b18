"""`make bench`: graphc against its peers, in one run, on one thread each, taking turns.

Times are CPU seconds, but for the rows that time whole processes by the clock.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from benchmarks import alignment, kaldi, korean, ours, sphinx, spotting
from benchmarks.harness import (
    ONE_THREAD,
    ROOT,
    TRIGRAM,
    Figures,
    alternating,
    corpora,
    hardware,
    in_own_process,
    print_header,
    print_row,
    utterances,
)

GRAPHC = [sys.executable, "-m", "graphc"]
LIBRISPEECH = "librispeech/test"


def cell(figures: Figures) -> str:
    forms = {"seconds": "{:.2f} s", "wer": "{:.2f}% WER", "arcs": "{:,} arcs", "megabytes": "{:,.0f} MB"}
    forms |= {"found": "{:.0f}% found", "false_alarms": "{:.1f} false alarms a keyword and hour"}
    return ", ".join(form.format(figures[name]) for name, form in forms.items() if name in figures)


def compare(work: str, mine: Figures, peer: str, theirs: Figures) -> None:
    print_row(work, cell(mine), peer, cell(theirs), f"{theirs['seconds'] / mine['seconds']:.2f}")


def by_the_clock(*command: Any, **environment: str) -> Figures:
    started = time.perf_counter()
    as_installed = {"PYTHONDONTWRITEBYTECODE": ""}  # pip compiles bytecode, so users never wait for that
    subprocess.run(
        command, env=os.environ | ONE_THREAD | as_installed | environment, check=True, capture_output=True
    )
    return {"seconds": time.perf_counter() - started}


class Rows:
    def __init__(self, folder: Path) -> None:
        self.folder, self.trigram = folder, folder / "trigram.graph"

    @cached_property
    def compiled(self) -> Figures:
        return in_own_process(ours.compile_source, source=corpora() / TRIGRAM, output=self.trigram)

    @cached_property
    def sphinx_librispeech(self) -> Figures:
        return in_own_process(sphinx.decode, folder=LIBRISPEECH, lm=corpora() / TRIGRAM)

    def an4(self) -> None:
        graph, dictionary, lm = self.folder / "an4.graph", corpora() / "an4/an4.dic", corpora() / "an4/an4.lm"
        size = in_own_process(ours.compile_source, source=lm, lexicon=dictionary, output=graph)["arcs"]
        peer = partial(in_own_process, sphinx.decode, folder="an4/test", lm=lm, dict=dictionary)
        us = partial(in_own_process, ours.decode, graph=graph, folder="an4/test")
        mine, default, one_pass = alternating(3, us, peer, partial(peer, **sphinx.ONE_PASS))
        compare("Audio to words, AN4 loop", mine | {"arcs": size}, "PocketSphinx n-gram search", default)
        compare("The same", mine, "PocketSphinx, first pass only", one_pass)

    def librispeech(self) -> None:
        size = {"arcs": self.compiled["arcs"]}
        mine = in_own_process(ours.decode, graph=self.trigram, folder=LIBRISPEECH) | size
        compare("Audio to words, LibriSpeech, 20k trigram", mine, "PocketSphinx", self.sphinx_librispeech)
        with_compiling = {"seconds": mine["seconds"] + self.compiled["seconds"]}
        compare("The same, with compiling counted", with_compiling, "PocketSphinx", self.sphinx_librispeech)

    def stack(self) -> None:
        mine = in_own_process(ours.decode, graph=corpora() / TRIGRAM, folder=LIBRISPEECH, stack=True)
        compare("The same, by the stack search", mine, "PocketSphinx", self.sphinx_librispeech)

    def search(self) -> None:
        assert self.compiled
        subprocess.run([*GRAPHC, "export", self.trigram, "-o", self.folder / "exported"], check=True)
        speech = {"folder": LIBRISPEECH, "every": 2}
        mine = in_own_process(ours.search, graph=self.trigram, **speech)
        theirs = in_own_process(
            kaldi.search, exported=self.folder / "exported", pruning=mine["pruning"], **speech
        )
        same = sum(a == b for a, b in zip(mine["heard"], theirs["heard"], strict=True))
        compare(
            f"Search alone ({same} of {len(mine['heard'])} sentences the same)",
            mine,
            "Kaldi FasterDecoder",
            theirs,
        )

    def compile(self) -> None:
        theirs = kaldi.compile_arpa(corpora() / TRIGRAM, self.folder)
        compare("Compile the 20k trigram", self.compiled, "Kaldi's recipe", theirs)

    def names(self) -> None:
        source = ours.name_list(self.folder, 10_000)
        mine, theirs = (
            in_own_process(load, source=source) for load in (ours.compile_source, sphinx.load_grammar)
        )
        compare("Compile 10,000 two-word names", mine, "PocketSphinx loading them", theirs)

    def align(self) -> None:
        mine, theirs = alignment.speeds()
        compare("Align LibriSpeech to phones", mine, "PocketSphinx", theirs)

    def spot(self) -> None:
        mine, theirs = spotting.speeds()
        compare("Spot 50 keywords in a quarter of LibriSpeech", mine, "PocketSphinx keyword search", theirs)

    def vosk(self) -> None:
        grammar, cache = korean.word_loop(self.folder), {"GRAPHC_CACHE": str(self.folder / "cache")}
        us = partial(in_own_process, korean.ours, grammar=grammar)
        us()  # so that the model's cache is there
        mine, live, theirs = alternating(3, us, partial(us, live=True), partial(in_own_process, korean.vosk))
        compare("Audio to words, Vosk's Korean model, word loop", mine, "Vosk", theirs)
        compare("The same, as a stream", live, "Vosk", theirs)
        audio = utterances(korean.SPEECH)[0][0]
        decode = partial(
            by_the_clock, *GRAPHC, "decode", grammar, audio, "--model", korean.model_folder(), **cache
        )
        for use in ("first", "second"):
            print_row(
                f"Whole process: compile that loop, decode 11 s; the model's {use} use",
                cell(decode()),
                "",
                "",
                "",
            )

    def start(self) -> None:
        decode = partial(
            by_the_clock,
            *GRAPHC,
            "decode",
            ROOT / "grammars/commands.gram",
            ROOT / "examples/temperature.wav",
        )
        decode()
        mine, theirs = alternating(9, decode, partial(by_the_clock, sys.executable, "-c", "import numba"))
        compare("Whole process: compile a grammar, decode 3 s", mine, '`python -c "import numba"`', theirs)
        print_row(
            "The same, the first time ever",
            cell(decode(NUMBA_CACHE_DIR=str(self.folder / "cold"))),
            "",
            "",
            "",
        )

    def jobs(self) -> None:
        assert self.compiled
        decode = partial(by_the_clock, *GRAPHC, "decode", self.trigram, corpora() / LIBRISPEECH, "--jobs")
        two, one = alternating(3, partial(decode, "2"), partial(decode, "1"))
        compare("Whole process: LibriSpeech, `--jobs 2`", two, "`--jobs 1`", one)


ROWS = ("an4", "librispeech", "stack", "search", "compile", "names", "align", "spot", "vosk", "start", "jobs")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=ROWS, help=", ".join(ROWS))
    print(hardware())
    print_header("Work", "graphc", "Peer", "Peer's figures", "Peer's time / ours")
    with tempfile.TemporaryDirectory() as scratch:
        rows = Rows(Path(scratch))
        for name in parser.parse_args().rows:
            getattr(rows, name)()
