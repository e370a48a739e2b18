"""Filling a slot of a language model with 1,000 names, against compiling the same model whole.

The class model is the trigram with the words of `_NAMES` merged into one, [name]. That list is
model-labelled: common names, and names that are said in the test speech. Words of the dictionary that the
trigram lacks make up the 1,000.
"""

import argparse
import gzip
import math
import random
import tempfile
from collections import defaultdict
from pathlib import Path

from benchmarks.harness import (
    BIGRAM,
    TRIGRAM,
    corpora,
    print_header,
    print_row,
    timed,
    utterances,
    word_error_rate,
)
from decoder.acoustic.load import default_dictionary_path
from graphc import Graph, Recognizer, compile_graph, fill, load_grammar, phrase_list

COUNT, CLASS = 1000, "[name]"
_NAMES = """
alice anne arthur bertie brandon buckingham calhoun charles colbert edison edward elizabeth frank george
hamlet harald harry hawkeye henry hollan horton jack james jane jesus john lecompte margaret mary nell
nelly olaf paul philip plato prynne raoul richard robert sandford shannon skinner taylor thomas tom
turner washington wesley whitney william woodley
"""


def write_class_model(source: Path, path: Path) -> set[str]:
    """Returns its words. Histories that become one are averaged, weighted by their names' unigrams."""
    names, orders = set(_NAMES.split()), []
    for line in gzip.decompress(source.read_bytes()).decode().splitlines():
        if line.rstrip().endswith("-grams:"):
            orders.append([])
        elif orders and len(fields := line.split("\t")) > 1:
            orders[-1].append((fields[1].split(), 10 ** float(fields[0]), 10 ** float([*fields, 0][2])))
    unigram = {words[0]: probability for words, probability, _ in orders[0] if words[0] in names}
    share = {name: probability / sum(unigram.values()) for name, probability in unigram.items()}
    merged = []
    for ngrams in orders:
        sums: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0, 0.0])
        for words, probability, backoff in ngrams:
            entry = sums[" ".join(CLASS if word in names else word for word in words)]
            before = math.prod(share.get(word, 1) for word in words[:-1])
            entry[0] += before * probability
            entry[1] += before * share.get(words[-1], 1) * backoff
            entry[2] += before * share.get(words[-1], 1)
        merged.append(sums)
    lines = ["\\data\\", *(f"ngram {order}={len(sums)}" for order, sums in enumerate(merged, 1))]
    for order, sums in enumerate(merged, 1):
        lines.append(f"\\{order}-grams:")
        for words, (probability, backoff, weight) in sums.items():
            tail = f"\t{math.log10(backoff / weight):.4f}" if order < len(merged) else ""
            lines.append(f"{math.log10(min(probability, 1)):.4f}\t{words}{tail}")
    path.write_text("\n".join([*lines, "\\end\\\n"]), encoding="utf-8")
    return set(merged[0])


def thousand_names(known: set[str]) -> list[str]:
    names = sorted(set(_NAMES.split()))
    entries = {line.split()[0] for line in default_dictionary_path().read_text(encoding="utf-8").splitlines()}
    others = sorted(word for word in entries - known - set(names) if word.isalpha() and len(word) > 3)
    return names + random.Random(0).sample(others, COUNT - len(names))


def accuracy(graph: Graph, items: list[tuple[str, str]], names: set[str]) -> list[str]:
    recognizer = Recognizer(graph)
    heard = [recognizer.decode(audio).text for audio, _ in items]
    counts = [
        (said.split().count(name), text.split().count(name))
        for (_, said), text in zip(items, heard, strict=True)
        for name in names & set(said.split())
    ]
    return [
        f"{word_error_rate(items, heard):.2f}%",
        f"{sum(map(min, counts))} of {sum(said for said, _ in counts)}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bigram", action="store_true", help="use the small model")
    parser.add_argument("--every", type=int, default=1, help="decode only every n-th utterance")
    arguments = parser.parse_args()
    items = utterances("librispeech/test", arguments.every)
    for slots in ({"up": ["up"]}, ()):  # loads the kernels
        compile_graph(phrase_list(["warm [up]" if slots else "warm"], slots=list(slots)), slots=slots)
    with tempfile.TemporaryDirectory() as folder:
        model, saved = Path(folder, "class.arpa"), Path(folder, "open.graph")
        names = thousand_names(
            write_class_model(corpora() / (BIGRAM if arguments.bigram else TRIGRAM), model)
        )
        print_header("Graph", "CPU seconds", "Arcs", "WER", "Names found")

        host, seconds = timed(lambda: compile_graph(model, slots=["name"]))
        print_row("Compiled with the slot open", f"{seconds:.2f}", f"{host.num_arcs:,}", "", "")
        host.save(saved)
        filled, cold = timed(lambda: fill(saved, name=names))
        print_row("Read from its file, and filled", f"{cold:.2f}", f"{filled.num_arcs:,}", "", "")
        filling = sorted(timed(lambda: fill(host, name=names))[1] for _ in range(3))[1]
        print_row("Filled", f"{filling:.2f}", f"{filled.num_arcs:,}", *accuracy(filled, items, set(names)))
        del filled

        whole, compiling = timed(lambda: compile_graph(load_grammar(model, slots={"name": names})))
        print_row(
            "Compiled whole", f"{compiling:.2f}", f"{whole.num_arcs:,}", *accuracy(whole, items, set(names))
        )
    print(
        f"\nFilling takes 1/{compiling / filling:.0f} of the time of compiling whole (the goal is 1/30), "
        f"and 1/{seconds / filling:.0f} of the time of compiling with the slot open."
    )


if __name__ == "__main__":
    main()
