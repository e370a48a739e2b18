"""What determinization and minimization buy, and how costs grow with the input."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from benchmarks import ours
from benchmarks.harness import (
    BIGRAM,
    TRIGRAM,
    Figures,
    corpora,
    in_own_process,
    print_header,
    print_row,
    timed,
    utterances,
)

RECIPES = {
    "Neither": {"determinize": False, "minimize": False},
    "Determinized": {"determinize": True, "minimize": False},
    "Minimized": {"determinize": False, "minimize": True},
    "Both": {"determinize": True, "minimize": True},
}


def compile_plainly(source: str, output: str, **steps: bool) -> Figures:
    from graphc.inspect.reference_graph import reference_graph

    graph, seconds = timed(lambda: reference_graph(source, **steps))
    graph.save(output)
    loops = graph.num_states - graph.num_non_emitting
    return {"seconds": seconds, "states": graph.num_states, "arcs": graph.num_arcs + loops}


def decode_file(graph: str, audio: str) -> Figures:
    from graphc import Recognizer

    recognizer = Recognizer(graph)
    recognizer.decode(utterances("an4/test")[0][0])
    return {"seconds": timed(lambda: recognizer.decode(audio))[1]}


def optimizations(folder: Path) -> None:
    print_header("Recipe", "States", "Arcs", "Compiling", "Search", "WER")
    request = {"source": corpora() / BIGRAM, "output": folder / "bigram.graph"}
    for name in [*RECIPES, "graphc's own"]:
        made = in_own_process(
            compile_plainly if name in RECIPES else ours.compile_source, **request, **RECIPES.get(name, {})
        )
        used = in_own_process(ours.search, graph=request["output"], folder="librispeech/test", every=10)
        times = (f"{figures['seconds']:.1f} s" for figures in (made, used))
        print_row(name, f"{made['states']:,}", f"{made['arcs']:,}", *times, f"{used['wer']:.1f}%")


def growth(folder: Path) -> None:
    def row(work: str, small: Figures, large: Figures) -> None:
        cells = (f"{figures['seconds']:.2f} s, {figures['megabytes']:,.0f} MB" for figures in (small, large))
        print_row(work, *cells, f"{large['seconds'] / small['seconds']:.1f}")

    print_header("Work", "1x", "10x", "Time grows by")
    lists = {folder / f"{count}.graph": ours.name_list(folder, count) for count in (10_000, 100_000)}
    row(
        "Compile 10,000 names",
        *(in_own_process(ours.compile_source, source=s, output=g) for g, s in lists.items()),
    )
    row(
        "Decode AN4 against those names",
        *(in_own_process(ours.decode, graph=g, folder="an4/test") for g in lists),
    )

    speech = np.concatenate(
        [soundfile.read(audio, dtype="int16")[0] for audio, _ in utterances("librispeech/test", 15)]
    )
    for times in 1, 10:
        soundfile.write(folder / f"{times}.wav", np.tile(speech, times), 16_000)
    in_own_process(ours.compile_source, source=corpora() / BIGRAM, output=(graph := folder / "bigram.graph"))
    runs = (in_own_process(decode_file, graph=graph, audio=folder / f"{times}.wav") for times in (1, 10))
    row(f"Decode one file of {len(speech) / 16_000:.0f} s, 5k bigram", *runs)


def models(_: Path) -> None:
    from decoder.acoustic.sphinx.packaged import english_files
    from graphc.grammar.load import read_ngrams

    print_header("Model", "N-grams", "Arcs", "Compiling", "Peak memory", "For a million n-grams")
    for name, source in {
        "20k trigram": corpora() / TRIGRAM,
        "`en-us`": english_files().language_model,
    }.items():
        model = read_ngrams(source)
        assert model
        made, millions = in_own_process(ours.compile_source, source=source), model.num_ngrams / 1e6
        costs = f"{made['seconds']:.1f} s", f"{made['megabytes']:,.0f} MB"
        each = f"{made['seconds'] / millions:.1f} s, {made['megabytes'] / millions:,.0f} MB"
        print_row(name, f"{model.num_ngrams:,}", f"{made['arcs']:,}", *costs, each)


TABLES = {table.__name__: table for table in (optimizations, growth, models)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(TABLES), help=", ".join(TABLES))
    if unknown := set(chosen := parser.parse_args().tables) - set(TABLES):
        parser.error(f"there is no table {unknown.pop()}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in chosen:
            TABLES[name](Path(scratch))
