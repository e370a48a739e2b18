"""A language model as a child process, for `graphc.stack.PipeLanguageModel`. It needs only Python itself.

It is a bigram estimated from a few commands. The protocol is in docs/stack.md.
"""

import json
import math
import sys
from collections import Counter, defaultdict
from itertools import pairwise

SENTENCES = [
    "turn on the kitchen light",
    "turn off the bedroom light",
    "switch on the radio",
    "switch off the fan",
    "set the temperature to twenty one degrees",
    "set the temperature to nineteen degrees",
]
SMOOTHING = 0.01  # added to every count, so that any word can follow any other


def main() -> None:
    followers: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for sentence in SENTENCES:
        for before, after in pairwise(["<s>", *sentence.split(), "</s>"]):
            followers[before][after] += 1
    vocabulary = sorted(set(followers) - {"<s>"})

    print(json.dumps({"words": vocabulary, "history": 1}), flush=True)
    for line in sys.stdin:
        request = json.loads(line)
        counts = followers[request["history"][-1]]
        total = counts.total() + SMOOTHING * (len(vocabulary) + 1)
        print(
            json.dumps([-math.log((counts[word] + SMOOTHING) / total) for word in request["words"]]),
            flush=True,
        )


if __name__ == "__main__":
    main()
