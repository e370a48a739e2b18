"""Kaldi's side of each comparison: its FasterDecoder, and its graph recipe."""

import gzip
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import Figures, in_own_process, timed, utterances, word_error_rate
from benchmarks.ours import score_matrices
from graphc.fst.algebra import connect
from graphc.fst.arrays import ArrayFst, make_arcs
from graphc.fst.binary import read_fst, vector_bytes


def search(exported: str, folder: str, every: int, pruning: dict[str, Any]) -> Figures:
    import kaldi_decoder
    import kaldifst

    fst = kaldifst.StdConstFst(kaldifst.StdVectorFst.read(f"{exported}/HCLG.fst"))
    words = [line.split()[0] for line in Path(exported, "words.txt").read_text().splitlines()]
    decoder = kaldi_decoder.FasterDecoder(fst, kaldi_decoder.FasterDecoderOptions(**pruning))
    heard, seconds = [], 0.0
    for scores in map(kaldi_decoder.DecodableCtc, score_matrices(folder, every)):
        (_, best), spent = timed(lambda: (decoder.decode(scores), decoder.get_best_path()[1]))  # noqa: B023
        heard.append(" ".join(words[word] for word in kaldifst.get_linear_symbol_sequence(best)[2]))
        seconds += spent
    return {"seconds": seconds, "wer": word_error_rate(utterances(folder, every), heard), "heard": heard}


def compile_arpa(source: Path, folder: Path) -> Figures:
    """The steps of mkgraph.sh. Only Kaldi's own operations count, for time and for memory.

    L and H are built for it free of charge, from the same lexicon and model as ours. Adding self-loops
    is free too; the size is that of the graph once they are added. The bindings have no push-special
    or local epsilon removal, so those steps are left out.
    """
    with gzip.open(source) as packed, (folder / "lm.arpa").open("wb") as plain:
        shutil.copyfileobj(packed, plain)
    symbols = in_own_process(_write_lexicon, source=source, folder=folder)["disambiguators"]
    first = in_own_process(_make_clg, folder=folder, disambiguators=symbols)
    labels = in_own_process(_write_hmms, folder=folder, contexts_file=folder / "contexts.npy")["labels"]
    second = in_own_process(_determinize_hclg, folder=folder)
    in_own_process(_strip_disambiguators, folder=folder, labels=labels)
    third = in_own_process(_minimize_hclg, folder=folder)
    steps = (first, second, third)
    totals = {"seconds": sum(s["seconds"] for s in steps), "megabytes": max(s["megabytes"] for s in steps)}
    return in_own_process(_size_with_loops, folder=folder) | totals


@contextmanager
def _clock(figures: Figures) -> Iterator[None]:
    started = time.process_time()
    yield
    figures["seconds"] = time.process_time() - started


def _write_lexicon(source: str, folder: str) -> Figures:

    from graphc.grammar.transducer import grammar_transducer
    from graphc.lexicon.transducer import lexicon_transducer
    from graphc.options import CompileOptions

    options = CompileOptions()
    grammar, target = options.grammar(source), options.target()
    L = lexicon_transducer(
        options.pronouncer(target).of_grammar(grammar),
        grammar_transducer(grammar.acceptor),
        target.pauses,
        target.alphabet,
    )
    _write_sorted_by_output(connect(L).arrays(), Path(folder, "L.fst"))
    names = ["<eps>", *grammar.acceptor.words[1:], "#0", "<s>", "</s>"]
    Path(folder, "words.txt").write_text("".join(f"{name} {index}\n" for index, name in enumerate(names)))
    return {
        "disambiguators": list(range(target.alphabet.first_disambiguator, int(L.arcs["input"].max()) + 1))
    }


def _make_clg(folder: str, disambiguators: list[int]) -> Figures:
    import kaldifst
    import kaldilm

    with _clock(figures := {}):
        kaldilm.arpa2fst(
            f"{folder}/lm.arpa",
            f"{folder}/G.fst",
            disambig_symbol="#0",
            read_symbol_table=f"{folder}/words.txt",
        )
        LG = kaldifst.compose(*(kaldifst.StdVectorFst.read(f"{folder}/{name}.fst") for name in "LG"))
        kaldifst.determinize_star(LG, use_log=True)
        kaldifst.minimize_encoded(LG)
        CLG, contexts = kaldifst.compose_context(disambiguators, 3, 1, LG)
        kaldifst.arcsort(CLG, sort_type="ilabel")
    CLG.write(f"{folder}/CLG.fst")
    np.save(f"{folder}/contexts.npy", [context if len(context) == 3 else [0, 0, 0] for context in contexts])
    return figures


def _write_hmms(folder: str, contexts_file: str) -> Figures:
    """Ha, without self-loops. As with Kaldi's transition ids, an input names phone, state and pdf."""
    from decoder.acoustic.load import load_model
    from decoder.acoustic.units import PAUSE
    from graphc.context.expand import classes_of, look_up
    from graphc.lexicon.alphabet import symbol

    units, contexts = load_model().units, np.load(contexts_file)
    real, marks = np.flatnonzero(contexts[:, 1]), np.flatnonzero(contexts[:, 1] == 0)[1:]
    left, centre, right = contexts[real].T
    pause = symbol(units.phones.index(units.silence), PAUSE)
    hmms = look_up(units, classes_of(units.left)[left], centre, np.where(right, right, pause)).hmm
    labels = np.unique(centre[:, None] * units.num_pdfs + units.hmm_pdfs[hmms], return_inverse=True)[1] + 1
    costs = -np.log([[t.transitions[0, 1], t.transitions[1, 2], t.exit[2]] for t in units.topologies])
    inner, hub = 1 + np.arange(2 * len(real)).reshape(-1, 2), np.zeros((len(real), 1), int)
    outputs, none = np.hstack([real[:, None], hub, hub]), np.zeros(len(marks), int)
    arcs = make_arcs(
        np.append(labels, labels.max() + 1 + np.arange(len(marks))),
        np.append(outputs, marks),
        np.append(costs[units.hmm_topology[hmms]], none),
        np.append(np.hstack([inner, hub]), none),
    )
    final_cost = np.append(0, np.full(inner.size, np.inf))
    H = ArrayFst.from_arcs(0, np.append(np.hstack([hub, inner]), none), arcs, final_cost)
    _write_sorted_by_output(H, Path(folder, "H.fst"))
    return {"labels": int(labels.max())}


def _determinize_hclg(folder: str) -> Figures:
    import kaldifst

    machines = [kaldifst.StdVectorFst.read(f"{folder}/{name}.fst") for name in ("H", "CLG")]
    with _clock(figures := {}):
        HCLG = kaldifst.compose(*machines)
        del machines
        kaldifst.determinize_star(HCLG, use_log=True)
    HCLG.write(f"{folder}/HCLG.fst")
    return figures


def _read_hclg(folder: str) -> Any:
    return read_fst(f"{folder}/HCLG.fst").fst


def _write_sorted_by_output(fst: ArrayFst, path: Path) -> None:
    arcs = fst.arcs[np.lexsort((fst.arcs["output"], fst.sources()))]
    path.write_bytes(vector_bytes(ArrayFst(fst.start, fst.first_arc, arcs, fst.final_cost)))


def _strip_disambiguators(folder: str, labels: int) -> Figures:
    HCLG = _read_hclg(folder)
    HCLG.arcs["input"][HCLG.arcs["input"] > labels] = 0
    Path(folder, "HCLG.fst").write_bytes(vector_bytes(HCLG))
    return {}


def _minimize_hclg(folder: str) -> Figures:
    import kaldifst

    HCLG = kaldifst.StdVectorFst.read(f"{folder}/HCLG.fst")
    with _clock(figures := {}):
        kaldifst.minimize_encoded(HCLG)
    HCLG.write(f"{folder}/HCLG.fst")
    return figures


def _size_with_loops(folder: str) -> Figures:
    """AddSelfLoops copies a state for each label that enters it, and gives each emitting copy a loop."""
    HCLG = _read_hclg(folder)
    copies = np.unique(
        np.append(HCLG.arcs["target"].astype(np.int64) << 32 | HCLG.arcs["input"], HCLG.start << 32)
    )
    arcs = np.diff(HCLG.first_arc)[copies >> 32].sum() + np.count_nonzero(copies & 0xFFFFFFFF)
    return {"states": len(copies), "arcs": int(arcs)}
