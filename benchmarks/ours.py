"""graphc's side of each comparison, with the settings that users get."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import soundfile

from benchmarks.harness import ROOT, Figures, corpora, timed, utterances, word_error_rate


def an4_loop(folder: Path) -> Path:
    lines = (corpora() / "an4/an4.dic").read_text().splitlines()
    words = sorted({line.split()[0].split("(")[0] for line in lines})
    (folder / "an4.gram").write_text(f"#JSGF V1.0;\ngrammar an4;\npublic <words> = ({' | '.join(words)})+;\n")
    return folder / "an4.gram"


def name_list(folder: Path, count: int) -> Path:
    """Two-word names, drawn at random from the dictionary."""
    import random

    from graphc import load_lexicon

    chance = random.Random(0)
    words = [word for word in load_lexicon().words() if word.isascii() and word.isalpha()]
    first, last = chance.sample(words, count // 5), chance.sample(words, count)
    names = "\n| ".join(f"{chance.choice(first)} {name}" for name in last)
    (path := folder / f"names-{count}.gram").write_text(
        f"#JSGF V1.0;\ngrammar names;\npublic <name> = {names};\n"
    )
    return path


def compile_source(source: str, output: str | None = None, **options: Any) -> Figures:
    from graphc import compile_graph

    compile_graph(ROOT / "grammars/digits.gram")  # loads the kernels and the model
    graph, seconds = timed(lambda: compile_graph(source, **options))
    if output:
        graph.save(output)
    loops = graph.num_states - graph.num_non_emitting
    return {"seconds": seconds, "states": graph.num_states, "arcs": graph.num_arcs + loops}


def decode(
    graph: str, folder: str, every: int = 1, part: Sequence[int] = (0, 1), stack: bool = False, **options: Any
) -> Figures:
    """From audio files to words. Loading is not timed, for us or for a peer."""
    import graphc
    from graphc.recognition.sources import as_graph

    recognizer = (
        graphc.StackRecognizer(graph, **options) if stack else graphc.Recognizer(as_graph(graph), **options)
    )
    items = utterances(folder, every, part)
    recognizer.decode(ROOT / "examples/fan.wav")
    heard, seconds = timed(lambda: [recognizer.decode(audio).text for audio, _ in items])
    duration = sum(soundfile.info(audio).duration for audio, _ in items)
    wer = word_error_rate(items, heard)
    return {"seconds": seconds, "wer": wer, "heard": heard, "real_time": duration / seconds}


def score_matrices(folder: str, every: int) -> Any:
    """Log-likelihoods of every pdf of the default model, one utterance at a time."""
    from graphc import log_likelihoods

    return (log_likelihoods(audio) for audio, _ in utterances(folder, every))


def search(graph: str, folder: str, every: int = 1) -> Figures:
    from decoder.graph.graph import load_graph
    from decoder.recognition.options import DecodeOptions
    from decoder.search.token.search import TokenSearch

    loaded = load_graph(graph)
    pruning = DecodeOptions().pruning(loaded)
    searcher, heard, seconds = TokenSearch(loaded, pruning), [], 0.0

    def run(scores: Any) -> str:
        searcher.reset()
        searcher.advance(scores)
        path = searcher.best_path()
        return " ".join(loaded.words[word] for word in path.words) if path else ""

    for scores in map(loaded.select_columns, score_matrices(folder, every)):
        run(scores[: 0 if heard else 9])  # loads the kernels
        text, spent = timed(lambda: run(scores))  # noqa: B023
        heard.append(text)
        seconds += spent
    wer = word_error_rate(utterances(folder, every), heard)
    limits = {name: getattr(pruning, name) for name in ("beam", "max_active", "min_active")}
    return {"seconds": seconds, "wer": wer, "heard": heard, "pruning": limits}
