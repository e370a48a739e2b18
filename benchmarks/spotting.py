"""Keyword spotting: hits and false alarms, false wakes, delay, and speed against PocketSphinx.

The corpora have no word times. So in each utterance, as many of a keyword's detections are hits as the
text has occurrences of it, and any more are false alarms.
"""

import argparse
import tempfile
from collections import Counter
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.harness import ROOT, Figures, print_header, print_row, timed, utterances

TEST, TRAIN = "librispeech/test", "librispeech/train"
WAKE_PHRASES = ("hey computer", "okay robot", "hello jarvis", "wake up", "hey marvin")
THRESHOLDS = (0.2, 0.5, 0.8, 0.95)

SPHINX_THRESHOLD = "1e-10"


def commonest(texts: Sequence[str], count: int, lengths: range, most_often: float = np.inf) -> list[str]:
    """Of the words that have this many phones."""
    from graphc import load_lexicon

    lexicon, counts = load_lexicon(), Counter(word for text in texts for word in text.split())
    ranked = sorted((word for word in counts if counts[word] <= most_often), key=lambda w: (-counts[w], w))
    return [w for w in ranked if (said := lexicon.lookup(w)) and len(said[0].phones) in lengths][:count]


def long_words(folder: str) -> list[str]:
    return commonest([text for _, text in utterances(folder)], 50, range(7, 99))


def occurrences(phrase: str, text: str) -> int:
    wanted, words = phrase.split(), text.split()
    return sum(words[at : at + len(wanted)] == wanted for at in range(len(words)))


@cache
def duration(audio: str) -> float:
    return soundfile.info(audio).duration


def accuracy(
    keywords: Sequence[str], items: Sequence[tuple[str, str]], found: Sequence[list[str]]
) -> Figures:
    """The percentage of occurrences found, and the false alarms for each keyword and hour."""
    hours = sum(duration(audio) for audio, _ in items) / 3600
    counts = np.array(
        [
            (occurrences(keyword, text), heard.count(keyword))
            for (_, text), heard in zip(items, found, strict=True)
            for keyword in keywords
        ]
    )
    (spoken, detected), hits = counts.sum(axis=0).tolist(), int(counts.min(axis=1).sum())
    alarms = (detected - hits) / len(keywords) / hours
    return {"found": 100 * hits / max(spoken, 1), "false_alarms": alarms, "spoken": spoken}


def ours(keywords: list[str], folder: str, every: int) -> Figures:
    from graphc import Spotter

    spotter, items = Spotter(keywords), utterances(folder, every)
    spotter.spot(ROOT / "examples/fan.wav")  # loads the kernels
    found, seconds = timed(lambda: [[each.word for each in spotter.spot(audio).words] for audio, _ in items])
    return {"seconds": seconds} | accuracy(keywords, items, found)


def sphinx(keywords: list[str], folder: str, every: int) -> Figures:
    from pocketsphinx import Decoder

    with tempfile.TemporaryDirectory() as scratch:
        (listed := Path(scratch, "list")).write_text("".join(f"{k} /{SPHINX_THRESHOLD}/\n" for k in keywords))
        decoder, items = Decoder(kws=str(listed), loglevel="FATAL"), utterances(folder, every)

    def spot(audio: str) -> list[str]:
        decoder.start_utt()
        decoder.process_raw(soundfile.read(audio, dtype="int16")[0].tobytes(), full_utt=True)
        decoder.end_utt()
        return [segment.word.strip() for segment in decoder.seg() or ()]

    found, seconds = timed(lambda: [spot(audio) for audio, _ in items])
    return {"seconds": seconds} | accuracy(keywords, items, found)


def by_threshold(folder: str) -> None:
    from graphc import Spotter

    items, keywords = utterances(folder), long_words(folder)
    spotter = Spotter(keywords, threshold=min(THRESHOLDS))
    results = [spotter.spot(audio) for audio, _ in items]
    print_header("Threshold", "Found", "False alarms for each keyword and hour")
    for threshold in THRESHOLDS:
        found = [[each.word for each in result.words if each.confidence >= threshold] for result in results]
        figures = accuracy(keywords, items, found)
        print_row(threshold, "{found:.1f}% of {spoken}".format(**figures), f"{figures['false_alarms']:.2f}")


def live(folder: str) -> None:
    """The whole folder as one stream, in chunks of 20 ms. The delay is counted in audio, not by the clock."""
    from graphc import Spotter

    items, keywords, delays, found = utterances(folder), long_words(folder), [], []
    stream = Spotter(keywords).stream(16000)
    for audio, _ in items:
        for chunk in np.array_split(soundfile.read(audio, dtype="int16")[0], round(duration(audio) / 0.02)):
            found += (new := stream.feed(chunk))
            delays += [stream.seconds - each.end for each in new]
    found += stream.finish()
    ends = np.cumsum([duration(audio) for audio, _ in items])
    heard = [[each.word for each in found if ends.searchsorted(each.start) == n] for n in range(len(items))]
    print(
        "\nLive: {found:.1f}% found, {false_alarms:.2f} false alarms".format(
            **accuracy(keywords, items, heard)
        )
    )
    print("Delay: median {:.2f} s, 95th percentile {:.2f} s".format(*np.percentile(delays, [50, 95])))


def false_wakes() -> None:
    """Both folders as one stream. The wake phrases have a spotter to themselves, so no rival hides one."""
    from graphc import Spotter

    items, stream = utterances(TEST) + utterances(TRAIN), Spotter(WAKE_PHRASES).stream(16000)
    found = [each for audio, _ in items for each in stream.feed(soundfile.read(audio, dtype="int16")[0])]
    counts, hours = Counter(each.word for each in found + stream.finish()), stream.seconds / 3600
    print_header("Wake phrase", "Times said", f"Wakes in {hours:.2f} hours", "False wakes an hour")
    for phrase in WAKE_PHRASES:
        said = sum(occurrences(phrase, text) for _, text in items)
        print_row(phrase, said, counts[phrase], f"{max(0, counts[phrase] - said) / hours:.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", default=TEST)
    folder = parser.parse_args().folder
    by_threshold(folder)
    live(folder)
    false_wakes()
