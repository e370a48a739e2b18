"""The accuracy and cost of lattices, streams and CTC."""

import argparse
from functools import cache

import jiwer
import numpy as np
import soundfile

from benchmarks.harness import TRIGRAM, corpora, memory, timed, utterances, word_error_rate
from graphc import Graph, Recognizer, compile_graph
from graphc.corpus.tables import read_table

RATE = 16_000


@cache
def trigram() -> Graph:
    return compile_graph(corpora() / TRIGRAM)


def samples(audio: str) -> np.ndarray:
    return soundfile.read(audio, dtype="int16")[0]


def oracle_errors(lattice, said: list[str]) -> float:
    """The edit distance from `said` to the nearest path."""
    reference, steps = np.array(said), np.arange(len(said) + 1)
    distance = np.full((len(lattice.times), len(steps)), np.inf)
    distance[0] = steps
    for source, target, word in lattice.arcs[["source", "target", "word"]].tolist():
        row = distance[source] + bool(word)
        if word:
            row[1:] = np.minimum(row[1:], distance[source, :-1] + (reference != lattice.words[word]))
        distance[target] = np.minimum(distance[target], np.minimum.accumulate(row - steps) + steps)
    return distance[-1, -1]


def lattices() -> None:
    items, seconds, results = utterances("librispeech/test"), np.zeros(2), []
    recognizers = Recognizer(trigram()), Recognizer(trigram(), lattice=True)
    for recognizer in recognizers:
        recognizer.decode(items[0][0])
    for audio, _ in items:
        for kind, recognizer in enumerate(recognizers):
            result, spent = timed(lambda: recognizer.decode(audio))  # noqa: B023
            seconds[kind] += spent
        results.append(result)
    said = [text for _, text in items]
    compared = jiwer.process_words(said, [result.text for result in results])
    oracle = sum(
        oracle_errors(result.lattice, text.split()) for result, text in zip(results, said, strict=True)
    )
    oracle /= sum(len(text.split()) for text in said)
    chunks = [chunk for sentence in compared.alignments for chunk in sentence]
    right = np.repeat([c.type == "equal" for c in chunks], [c.hyp_end_idx - c.hyp_start_idx for c in chunks])
    confidence = np.array([word.confidence for result in results for word in result.words])
    auc = (np.sign(confidence[right][:, None] - confidence[~right]).mean() + 1) / 2
    print(f"one-best WER {compared.wer:.2%}, oracle WER {oracle:.2%} ({oracle / compared.wer:.0%} of it)")
    print(f"lattices take {seconds[1] / seconds[0]:.2f} times the one-best time; confidence AUC {auc:.3f}")


def first_words() -> None:
    """A new stream for each utterance, which begins at once. Delays are in seconds of audio."""
    items, recognizer = utterances("an4/train", 8), Recognizer(compile_graph(corpora() / "an4/an4.lm"))
    hush, heard, delays = np.random.default_rng(0).normal(0, 12, 2 * RATE).astype(np.int16), [], []
    for audio, _ in items:
        stream, sound, results, guessed, ended = (
            recognizer.stream(),
            np.append(samples(audio), hush),
            [],
            [],
            [],
        )
        for at in range(0, len(sound), 800):
            results += stream.feed(sound[at : at + 800])
            guessed += [stream.seconds] * bool(not guessed and (results or stream.partial))
            ended += [stream.seconds] * bool(results)
        if results and (words := results[0].words):
            delays.append((guessed[0] - words[0].start, ended[0] - words[-1].end))
        heard.append(" ".join(result.text for result in results + stream.finish()))
    guess, result = np.median(delays, axis=0)
    print(f"first guess {guess:.2f} s after the speech begins, and the result {result:.2f} s after it ends")
    print(f"WER of first utterances {word_error_rate(items, heard):.1f}%")


def streaming() -> None:
    items, recognizer, heard, retractions = utterances("librispeech/test"), Recognizer(trigram()), [], 0
    for audio, _ in items:
        stream, sound, texts, stable = recognizer.stream(), samples(audio), [], ""
        for at in range(0, len(sound) + 4000, 4000):
            for result in stream.feed(sound[at : at + 4000]) if at < len(sound) else stream.finish():
                retractions += not result.text.startswith(stable)
                texts, stable = [*texts, result.text], ""
            retractions += not stream.stable.startswith(stable)
            stable = stream.stable
        heard.append(" ".join(texts))
    print(f"streaming WER {word_error_rate(items, heard):.2f}%; stable words retracted {retractions} times")


def endurance() -> None:
    stream, items, marks, count = Recognizer(trigram()).stream(), utterances("librispeech/test"), [10, 180], 0
    while marks:
        stream.feed(samples(items[count % len(items)][0]))
        count += 1
        if stream.seconds >= 60 * marks[0]:
            print(f"after {marks.pop(0)} minutes of one stream: {memory('VmRSS'):.0f} MB")


def ctc() -> None:
    for name in "letters", "phones":
        folder = corpora() / "ctc" / name
        recognizer = Recognizer(compile_graph(corpora() / TRIGRAM, tokens=folder / "tokens.txt"))
        items = [(folder / f"{key}.npy", text.lower()) for key, text in read_table(folder / "text").items()]
        heard = [recognizer.decode(path).text for path, _ in items]
        print(f"CTC {name}: WER {word_error_rate(items, heard):.1f}%")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (lattices, streaming, first_words, endurance, ctc)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    for name in parser.parse_args().parts:
        parts[name]()
