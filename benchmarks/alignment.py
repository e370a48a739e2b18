"""The aligner's accuracy, robustness and cost, with PocketSphinx as the peer.

Each aligner runs in a process of its own, on one thread. Settings are chosen with `--folder train`.
"""

import argparse
import difflib
import json
import random
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile

from benchmarks.alterations import ALTERATIONS, RATE, altered, stammered
from benchmarks.harness import ROOT, Figures, corpora, in_own_process, timed

VOICES = ("slt", "rms", "awb", "kal16")

Item = tuple[str, str]  # an audio file and its transcript
Timed = tuple[str, float, float]
Aligned = dict[str, list]  # "words" and "phones", of Timed; "flags", of Timed with the kind for a name


class Run(NamedTuple):
    alignments: list[Aligned | None]
    seconds: float  # of CPU time, after loading and one warm-up file
    megabytes: float  # the peak of the whole process


def graphc_aligner() -> Callable[[str, str], Aligned | None]:
    from decoder.support.errors import GraphcError
    from graphc import Aligner

    aligner = Aligner()

    def align(audio: str, text: str) -> Aligned | None:
        try:
            found = aligner.align(audio, text)
        except GraphcError:
            return None
        return {
            "words": [(word.word, word.start, word.end) for word in found.words],
            "phones": [
                (phone.phone, phone.start, phone.end) for word in found.words for phone in word.phones
            ],
            "flags": [(flag.kind, flag.start, flag.end) for flag in found.flags],
        }

    return align


def pocketsphinx_aligner() -> Callable[[str, str], Aligned | None]:
    from pocketsphinx import Decoder

    decoder = Decoder(lm=None, bestpath=False, loglevel="FATAL")

    def one_pass(samples: bytes) -> None:
        decoder.start_utt()
        decoder.process_raw(samples, full_utt=True)
        decoder.end_utt()

    def times(entry: Any) -> Timed:
        return entry.name, entry.start / 100, (entry.start + entry.duration) / 100

    def align(audio: str, text: str) -> Aligned | None:
        samples = soundfile.read(audio, dtype="int16")[0].tobytes()
        try:
            decoder.set_align_text(text.lower())
            one_pass(samples)
            decoder.set_alignment()
            one_pass(samples)
        except RuntimeError:
            return None
        found: Aligned = {"words": [], "phones": []}
        for word in decoder.get_alignment():
            if word.name[0] not in "<[":
                found["words"].append(times(word))
                found["phones"] += map(times, word)
        return found if len(found["words"]) == len(text.split()) else None

    return align


def align_all(system: str, items_file: str) -> Figures:
    align = {"graphc": graphc_aligner, "pocketsphinx": pocketsphinx_aligner}[system]()
    align(str(ROOT / "examples/fan.wav"), "switch off the fan")
    items = json.loads(Path(items_file).read_text())
    alignments, seconds = timed(lambda: [align(*item) for item in items])
    return {"alignments": alignments, "seconds": seconds}


def run(system: str, items: Sequence[Item]) -> Run:
    with tempfile.NamedTemporaryFile("w") as file:  # too much for a command line
        print(json.dumps(items), file=file, flush=True)
        return Run(**in_own_process(align_all, system=system, items_file=file.name))


def librispeech(folder: str = "test") -> list[Item]:
    from graphc.corpus.corpus import read_corpus

    return [
        (str(each.audio), each.text) for each in read_corpus(corpora() / "librispeech" / folder).utterances
    ]


def without_unknown_words(items: Sequence[Item]) -> list[Item]:
    from graphc import load_lexicon

    lexicon = load_lexicon()
    return [item for item in items if all(word in lexicon for word in item[1].split())]


def contestants() -> list[Callable[[], Figures]]:
    """Ours and the peer's, on the utterances that both can align: from file to phones, graphs included."""
    items = without_unknown_words(librispeech())
    return [lambda s=system: run(s, items)._asdict() for system in ("graphc", "pocketsphinx")]


def boundary_errors(words: Sequence[Timed], reference: Sequence[Timed]) -> list[float]:
    """For the start and the end of each word of the reference. Those of a missing word are infinite."""
    errors = np.full((len(reference), 2), np.inf)
    times = np.array([word[1:] for word in words]).reshape(-1, 2)
    names = np.array([re.sub(r"\(\d+\)", "", word[0]).lower() for word in [*words, *reference]])
    for index, (_, start, end) in enumerate(reference):
        if len(candidates := np.abs(times[names[: len(words)] == names[len(words) + index]] - (start, end))):
            errors[index] = candidates[candidates.sum(axis=1).argmin()]
    return errors.ravel().tolist()


def within(errors: Sequence[float], milliseconds: int) -> str:
    share = np.mean(np.array(errors) <= milliseconds / 1000 + 1e-6)
    return f"{share:.1%} of {len(errors):,} word boundaries within {milliseconds} ms"


def compare_with_peer(items: list[Item], ours: Run) -> None:
    known = without_unknown_words(items)
    by_item = dict(zip(items, ours.alignments, strict=True))
    pairs = zip(known, run("pocketsphinx", known).alignments, strict=True)
    both = [((by_item[item] or {"words": []})["words"], theirs["words"]) for item, theirs in pairs if theirs]
    errors = [error for pair in both for error in boundary_errors(*pair)]
    print(f"PocketSphinx aligns {len(both)}: {within(errors, 30)} of its own")


def synthesize(sentences: Sequence[str], folder: Path) -> Iterator[tuple[Item, list[Timed]]]:
    for number, text in enumerate(sentences):
        audio = str(folder / f"flite-{number}.wav")
        command = ["flite", "-voice", VOICES[number % len(VOICES)], "-psdur", "-t", text.lower(), "-o", audio]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        ends = [("", "0"), *(field.split(":") for field in printed.split())]
        phones = [
            (name.upper().replace("AX", "AH"), float(a), float(b)) for (_, a), (name, b) in pairwise(ends)
        ]
        yield (audio, text), [phone for phone in phones if phone[0] != "PAU"]


def phone_errors(phones: Sequence[Timed], truth: Sequence[Timed]) -> dict[int, np.ndarray]:
    """Signed, for the start and the end of each true phone that the aligner's pronunciations have too."""
    matcher = difflib.SequenceMatcher(None, [p[0] for p in phones], [p[0] for p in truth], autojunk=False)
    return {
        true + k: np.subtract(phones[found + k][1:], truth[true + k][1:])
        for found, true, size in matcher.get_matching_blocks()
        for k in range(size)
    }


def compare_on_flite(items: list[Item], folder: Path) -> None:
    if not shutil.which("flite"):
        print("flite is not installed, so there is no speech with true phone times")
        return
    sentences = [" ".join(text.split()[:20]) for _, text in without_unknown_words(items)[:60]]
    speech, truths = zip(*synthesize(sentences, folder), strict=True)
    runs = {system: run(system, speech).alignments for system in ("graphc", "pocketsphinx")}
    errors: dict[str, list[float]] = {system: [] for system in runs}
    for truth, *found in zip(truths, *runs.values(), strict=True):
        each = [phone_errors(aligned["phones"] if aligned else [], truth) for aligned in found]
        for system, own in zip(runs, each, strict=True):
            errors[system] += [1000 * error for k in each[0].keys() & each[1].keys() for error in own[k]]
    for system, signed in errors.items():
        print(
            f"flite, {system}: {sum(map(bool, runs[system]))} of {len(speech)} aligned; mean error "
            f"{np.abs(signed).mean():.1f} ms, bias {np.mean(signed):+.1f} ms, "
            f"over {len(signed):,} phone boundaries"
        )


def compare_on_emu() -> None:
    from praatio import textgrid

    items, truths = [], []
    for path in sorted((corpora() / "emu").glob("*.TextGrid")):
        entries = textgrid.openTextgrid(str(path), includeEmptyIntervals=False).getTier("Text").entries
        truths.append([(entry.label, entry.start, entry.end) for entry in entries if entry.label != "*"])
        items.append((str(path.with_suffix(".wav")), " ".join(word for word, *_ in truths[-1])))
    pairs = zip(run("graphc", items).alignments, truths, strict=True)
    errors = [e for found, truth in pairs for e in boundary_errors(found["words"] if found else [], truth)]
    print(f"emu: mean error {1000 * np.mean(errors):.1f} ms over {len(errors)} word edges")


def alter_speech(items: list[Item], names: Sequence[str], folder: Path) -> None:
    """The transcripts stay right, so every failure and every word taken out is an error."""
    for name in names:
        ours = run("graphc", [(altered(name, audio, folder), text) for audio, text in items])
        counts = [
            (len(text.split()), len(found["words"]))
            for (_, text), found in zip(items, ours.alignments, strict=True)
            if found
        ]
        written, kept = np.sum(counts, axis=0)
        print(f"{name}: {verdicts(ours)}; {written - kept} of their {written:,} words taken out")


def stammer(items: list[Item], alone: Run, folder: Path) -> None:
    """How far a repeat moves the words near it. The repeated words may take either of their places."""
    chosen = [(item, found["words"]) for item, found in zip(items, alone.alignments, strict=True) if found]
    chosen = [(item, words) for item, words in chosen if len(words) >= 8][::2]
    for name, whole, share in (
        ("a word repeated", 1, 0),
        ("a word broken off", 0, 0.5),
        ("a restart", 2, 0.5),
    ):
        spoken, references = [], []
        for (audio, text), words in chosen:
            k = len(words) // 2
            start, (_, first, last) = words[k][1], words[k + whole]
            path, delay = stammered(audio, start, first + share * (last - first), folder)
            later = [(word, a + delay, b + delay) for word, a, b in words[k + whole :][:2]]
            spoken.append((path, text))
            references.append([*words[k - 2 : k], *later])
        ours = run("graphc", spoken)
        pairs = zip(ours.alignments, references, strict=True)
        errors = [e for found, near in pairs for e in boundary_errors(found["words"] if found else [], near)]
        print(f"{name}: {verdicts(ours)}; {within(errors, 50)} of where they were, two words each side")


def join(items: Sequence[Item], path: Path) -> list[float]:
    """Write one long recording. Returns where each utterance starts in it."""
    starts = []
    with soundfile.SoundFile(path, "w", RATE, 1, "PCM_16") as joined:
        for audio, _ in items:
            starts.append(joined.frames / RATE)
            joined.write(soundfile.read(audio)[0])
    return starts


def compare_joined(items: list[Item], alone: Run, folder: Path) -> None:
    everything, rng = range(len(items)), random.Random(0)
    most = sorted(rng.sample(everything, len(items) * 19 // 20))
    gapped = [*everything[: len(items) * 2 // 5], *everything[len(items) * 3 // 5 :]]
    trials = {  # the utterances in the audio, and those in the transcript
        "5% of the sentences not in the transcript": (everything, most),
        "5% of the sentences not in the audio": (most, everything),
        "joined": (everything, everything),
        "the middle fifth not in the transcript": (everything, gapped),
        "the middle fifth not in the audio": (gapped, everything),
        "joined twice over": ([*everything] * 2, [*everything] * 2),
    }
    for name, (heard, written) in trials.items():
        audio = folder / "joined.wav"
        starts = join([items[k] for k in heard], audio)
        reference = [
            (word, start + a, start + b)
            for k, start in zip(heard, starts, strict=True)
            for word, a, b in (alone.alignments[k] or {"words": []})["words"]
            if k in written
        ]
        whole = run("graphc", [(str(audio), "\n".join(items[k][1] for k in written))])
        found = whole.alignments[0] or {"words": [], "flags": []}
        print(
            f"{name} ({soundfile.info(audio).duration / 60:.0f} min): "
            f"{within(boundary_errors(found['words'], reference), 50)} of the one-by-one result; "
            f"{sentences_flagged(found['flags'], heard, written, starts)}; "
            f"{len(found['flags'])} flags, {whole.seconds:.1f} s, {whole.megabytes:.0f} MB"
        )


def sentences_flagged(
    flags: Sequence[Timed], heard: Sequence[int], written: Sequence[int], starts: Sequence[float]
) -> str:
    """Of those that only the audio or only the text has: a flag of the right kind lies where they should."""
    edges, found = [*starts, starts[-1] + 1], []
    for k in set(heard) ^ set(written):
        place = int(np.searchsorted(heard, k))
        kind, reach = ("untranscribed", 0) if k in heard else ("unspoken", 2)
        time = (edges[place] + edges[place + 1]) / 2 if k in heard else edges[place]
        found.append(any(name == kind and a - reach <= time <= b + reach for name, a, b in flags))
    return f"{sum(found)} of {len(found)} faulty sentences flagged"


def spoil_transcripts(items: list[Item]) -> None:
    """How often a fault is noticed. Each utterance borrows its wrong words from one far away."""
    faults: dict[str, Callable[[list[str], list[str], int], list[str]]] = {
        "one word left out": lambda own, _, k: own[:k] + own[k + 1 :],
        "three words left out": lambda own, _, k: own[:k] + own[k + 3 :],
        "one word replaced": lambda own, other, k: own[:k] + other[-1:] + own[k + 1 :],
        "one word added": lambda own, other, k: own[:k] + other[-1:] + own[k:],
        "three words added": lambda own, other, k: own[:k] + other[-3:] + own[k:],
        "another utterance's transcript": lambda _, other, k: other,
    }
    long_enough = [(audio, text.split()) for audio, text in items if len(text.split()) >= 8][::2]
    others = [words for _, words in long_enough[len(long_enough) // 2 :] + long_enough]
    for name, spoil in faults.items():
        spoiled = [
            (audio, " ".join(spoil(words, other, len(words) // 2)))
            for (audio, words), other in zip(long_enough, others, strict=False)
        ]
        print(f"{name}: {verdicts(run('graphc', spoiled))}")


def verdicts(ours: Run) -> str:
    found = [each for each in ours.alignments if each]
    flagged = sum(bool(each["flags"]) for each in found)
    return f"of {len(ours.alignments)}, {len(found)} aligned, {flagged} of them with flags"


def main() -> None:
    parts = ("peer", "flite", "emu", "altered", "stammers", "joined", "faults")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", default="test", choices=("test", "train"))
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--alterations", nargs="+", choices=ALTERATIONS, default=list(ALTERATIONS))
    options = parser.parse_args()
    items = librispeech(options.folder)
    ours = run("graphc", items)
    print(f"one by one: {verdicts(ours)}")
    with tempfile.TemporaryDirectory() as folder:
        steps: dict[str, Callable[[], None]] = {
            "peer": lambda: compare_with_peer(items, ours),
            "flite": lambda: compare_on_flite(items, Path(folder)),
            "emu": compare_on_emu,
            "altered": lambda: alter_speech(items, options.alterations, Path(folder)),
            "stammers": lambda: stammer(items, ours, Path(folder)),
            "joined": lambda: compare_joined(items, ours, Path(folder)),
            "faults": lambda: spoil_transcripts(items),
        }
        for part in options.only:
            steps[part]()


if __name__ == "__main__":
    main()
