"""How often G2P is exactly right on a held-out twentieth of a dictionary's words, and how long it takes.

Settings are chosen on fold 1; fold 0 is the one to report.
"""

import argparse
import zlib
from collections import defaultdict

from benchmarks.harness import timed
from graphc import Lexicon, load_lexicon
from graphc.lexicon.g2p.guesser import train_guesser

FOLDS = 20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lexicon", default="en-us")
    parser.add_argument("--fold", type=int, choices=range(FOLDS), default=0)
    options = parser.parse_args()

    training: dict[str, list[str]] = defaultdict(list)
    held_out: dict[str, list[str]] = defaultdict(list)
    for word, variant in load_lexicon(options.lexicon).entries():
        part = held_out if zlib.crc32(word.casefold().encode()) % FOLDS == options.fold else training
        part[word].append(" ".join(variant.phones))

    train_guesser(Lexicon.from_dict({"go": "G OW"})).guess("go")  # compiles the kernels
    guesser, training_seconds = timed(lambda: train_guesser(Lexicon.from_dict(training)))
    guesses, seconds = timed(lambda: {word: guesser.guess(word) for word in held_out})
    right = sum(any(" ".join(guess.phones) in held_out[word] for guess in guesses[word]) for word in held_out)
    megabytes = sum(array.nbytes for array in guesser.trie) / 1e6
    print(f"trained on {len(training):,} words in {training_seconds:.1f} s of CPU time; {megabytes:.0f} MB")
    print(f"exactly right: {right / len(held_out):.1%} of {len(held_out):,} held-out words")
    print(f"{1000 * seconds / len(held_out):.2f} ms a word")


if __name__ == "__main__":
    main()
