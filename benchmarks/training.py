"""The figures of docs/training.md, and the last table of docs/adapting.md. Times are CPU time on one thread.

Settings are chosen with --held-out, which trains on three quarters of the training speakers and tests on
the others. Models are kept in --work and trained only if they are missing there.
"""

import argparse
import logging
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import soundfile

from benchmarks.harness import TRIGRAM, corpora, timed
from decoder.acoustic.model import AcousticModel
from decoder.audio.reading import read_audio
from decoder.support.errors import log
from graphc import (
    OnlineAdapter,
    Recognizer,
    Result,
    adapt,
    compile_graph,
    decode_adapted,
    error_rate,
    load_model,
    train,
)
from graphc.corpus.corpus import read_corpus
from graphc.recognition.files import decode_files

AN4_MODELS: dict[str, dict[str, Any]] = {
    "default": {},
    "mmi": {"mmi": True, "normalize": "utterance"},
    "speaker-means": {"normalize": "speaker"},
    "tied-mixtures": {"tied_mixtures": True, "normalize": "utterance"},
    "discrete": {"discrete": True, "normalize": "utterance"},
    "words": {"context": "word", "lexicon": (), "normalize": "utterance"},
}
CONTEXTS: dict[str, tuple[str, dict[str, Any]]] = {
    "triphone": ("triphone", {}),
    "independent-exits": ("triphone", {"independent": "exit"}),
    "diphone": ("diphone", {}),
    "monophone": ("monophone", {}),
}


class Bench:
    def __init__(self, work: Path, held_out: bool, only: list[str]) -> None:
        self.held_out, self.only = held_out, only
        self.work = work / ("held-out" if held_out else "test")
        self.an4_lm, self.an4_lexicon = corpora() / "an4/an4.lm", corpora() / "an4/an4.dic"
        self.trigram = corpora() / TRIGRAM

    def an4(self) -> None:
        """Models trained on AN4, with and without `decode --adapt`."""
        training, test = self._folders("an4")
        for name in self.only or AN4_MODELS:
            options = {"lexicon": self.an4_lexicon, **AN4_MODELS[name]}
            model = self._trained(f"an4-{name}", training, **options)
            recognizer = Recognizer(compile_graph(self.an4_lm, model=model, lexicon=options["lexicon"]))
            report(name, test, decode_files(recognizer, [test]))
            report(f"{name}, --adapt", test, decode_adapted(recognizer, [test]))

    def contexts(self) -> None:
        """Each kind of unit, trained on LibriSpeech."""
        training, test = self._folders("librispeech")
        for name in self.only or CONTEXTS:
            context, options = CONTEXTS[name]
            model = self._trained(context, training, context=context, g2p=True, normalize="utterance")
            graph = compile_graph(self.trigram, model=model, **options)
            report(f"{name}, {graph}", test, decode_files(Recognizer(graph), [test]))

    def mmi(self) -> None:
        """The triphones of `contexts`, with and without discriminative training."""
        training, test = self._folders("librispeech")
        for name in self.only or ("triphone", "triphone-mmi"):
            model = self._trained(name, training, g2p=True, normalize="utterance", mmi=name.endswith("mmi"))
            report(name, test, decode_files(Recognizer(compile_graph(self.trigram, model=model)), [test]))

    def supervised(self) -> None:
        """The default model, adapted to all of AN4's training speakers at once."""
        (training, test), graph = self._folders("an4"), compile_graph(self.an4_lm, lexicon=self.an4_lexicon)
        report("unadapted", test, decode_files(Recognizer(graph), [test]))
        for method in ("mllr", "map", "both"):
            model = adapt(training, method=method, lexicon=self.an4_lexicon)
            report(method, test, decode_files(Recognizer(graph, model), [test]))

    def online(self) -> None:
        """The default model on AN4, following each speaker from one utterance to the next."""
        test, graph = self._folders("an4")[1], compile_graph(self.an4_lm, lexicon=self.an4_lexicon)
        speakers = defaultdict(list)
        for utterance in read_corpus(test).utterances:
            speakers[utterance.speaker].append(utterance)

        def results(corrected: bool) -> Iterator[Result]:
            for utterances in speakers.values():
                adapter = OnlineAdapter(model := load_model(), lexicon=self.an4_lexicon)
                for utterance in utterances:
                    yield (result := Recognizer(graph, model).decode(utterance.audio))
                    samples = read_audio(utterance.audio, model.front_end.sample_rate).samples
                    text = utterance.text if corrected else result.text
                    model = adapter.update(model.hear([samples]).frames, text)

        report("unadapted", test, decode_files(Recognizer(graph), [test]))
        report("recognised text", test, results(corrected=False))
        report("corrected text", test, results(corrected=True))

    def _trained(self, name: str, corpus: Path, **options: Any) -> AcousticModel:
        if not (path := self.work / f"{name}.model").exists():
            print(f"{name}: trained in {timed(lambda: train(corpus, path, **options))[1]:.0f} s")
        model = load_model(path)
        notes, mixtures = model.metadata["training"], model.mixtures
        gains = [
            new - old
            for (a, old), (b, new) in pairwise(notes["log_likelihoods"])
            if a == b and "MMI" not in a
        ]
        print(
            f"{name}: {mixtures.num_pdfs} pdfs, {(mixtures.weights > 0).sum()} weights, {notes['coverage']}, "
            f"least gain within a stage {min(gains):.4f}"
        )
        return model

    def _folders(self, name: str) -> tuple[Path, Path]:
        """For training and for testing."""
        if not self.held_out:
            return corpora() / name / "train", corpora() / name / "test"
        utterances = read_corpus(corpora() / name / "train").utterances
        held = sorted({utterance.speaker for utterance in utterances})[::4]
        folders = self.work / f"{name}-train", self.work / f"{name}-test"
        for folder, is_held in zip(folders, (False, True), strict=True):
            if not folder.exists():
                folder.mkdir(parents=True)
                chosen = [each for each in utterances if (each.speaker in held) == is_held]
                for each in chosen:
                    (folder / each.audio.path.name).symlink_to(each.audio.path.resolve())
                (folder / "text").write_text("".join(f"{each.id} {each.text}\n" for each in chosen))
                (folder / "utt2spk").write_text("".join(f"{each.id} {each.speaker}\n" for each in chosen))
        return folders


def report(name: str, folder: Path, pending: Iterable[Result]) -> None:
    results, seconds = timed(lambda: list(pending))
    speed = sum(soundfile.info(each.audio.path).duration for each in read_corpus(folder).utterances) / seconds
    errors = error_rate(folder / "text", {result.id: result.text for result in results})
    print(f"{name}: {errors}; {speed:.0f} times real time", flush=True)


def main() -> None:
    experiments: dict[str, Callable[[Bench], None]] = {
        each.__name__: each for each in (Bench.an4, Bench.contexts, Bench.mmi, Bench.supervised, Bench.online)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiment", choices=experiments)
    parser.add_argument("only", nargs="*", help="the rows to measure; all by default")
    parser.add_argument("--work", type=Path, default=Path("build/training"))
    parser.add_argument("--held-out", action="store_true")
    options = parser.parse_args()
    log.setLevel(logging.ERROR)
    experiments[options.experiment](Bench(options.work, options.held_out, options.only))


if __name__ == "__main__":
    main()
