"""Small Sphinx binary language models, and PocketSphinx's reading of any."""

import itertools
import json
import struct
import subprocess
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from graphc import load_grammar

PEER = """
import json, sys
from pocketsphinx import Config, LogMath, NGramModel
model = NGramModel(Config(lm=None, lw=1.0, wip=1.0, loglevel="FATAL"), LogMath(), sys.argv[1])
for path in sys.argv[2:]:
    model.write(path, NGramModel.str_to_type("bin"))
print(json.dumps([model.prob(ngram[::-1]) for ngram in json.load(sys.stdin)]))
"""


def pocketsphinx_costs(path, ngrams, *trie_to_write):
    command = [sys.executable, "-c", PEER, path, *trie_to_write]
    done = subprocess.run(command, input=json.dumps(ngrams), capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return -np.log(1.0001) * np.array(json.loads(done.stdout))


def random_model(order, num_words, seed=0):
    """Its words, and for each order a table from n-grams of their numbers to their two logs."""
    random = np.random.default_rng(seed)
    words = ["</s>", "<s>", "café", *(f"w{k}" for k in range(num_words - 3))]
    tables = [{(word,): None for word in range(num_words)}]
    while len(tables) < order:
        longer = ((*history, word) for history in tables[-1] for word in range(num_words))
        allowed = (g for g in longer if g[1:] in tables[-1] and g[-2] != 0 and g[-1] != 1)
        tables.append({ngram: None for ngram in allowed if random.random() < 0.6})
    return words, [{g: tuple(-random.integers(1, 300, 2) / 100) for g in table} for table in tables]


def arpa_text(words, tables):
    lines = ["\\data\\", *(f"ngram {n}={len(table)}" for n, table in enumerate(tables, 1))]
    for n, table in enumerate(tables, 1):
        lines += ["", f"\\{n}-grams:"]
        for ngram, (probability, backoff) in table.items():
            lines.append(
                f"{probability} {' '.join(words[w] for w in ngram)}" + f" {backoff}" * (n < len(tables))
            )
    return "\n".join([*lines, "", "\\end\\", ""])


def dump_bytes(words, tables, byte_order):
    def pack(kinds, *values):
        return struct.pack(byte_order + kinds, *values)

    def sized(kind, values):
        return pack(f"i{len(values)}{kind}", len(values), *values)

    def firsts(parents, children):
        counts = {parent: len(list(group)) for parent, group in itertools.groupby(children, lambda g: g[:-1])}
        return [0, *itertools.accumulate(counts.get(parent, 0) for parent in parents)]

    unigrams, bigrams, trigrams = [*tables, {}, {}][:3]
    data = sized("B", b"Darpa Trigram LM\0") + sized("B", b"x\0") + pack("ii", -1, 0) + sized("B", b"notes\0")
    data += pack("4i", 0, len(unigrams), len(bigrams), len(trigrams))
    for logs, first in zip([*unigrams.values(), (0, 0)], firsts(unigrams, bigrams), strict=True):
        data += pack("iffi", 0, *logs, first)
    if bigrams:
        first = firsts(bigrams, trigrams)
        for k, bigram in enumerate([*bigrams, (0, 0)]):
            data += pack("4H", bigram[1], k % len(bigrams), k % len(bigrams), first[k] - first[k >> 9 << 9])
        data += b"".join(pack("2H", trigram[2], k) for k, trigram in enumerate(trigrams))
        data += sized("f", [probability for probability, _ in bigrams.values()])
    if trigrams:
        data += sized("f", [backoff for _, backoff in bigrams.values()])
        data += sized("f", [probability for probability, _ in trigrams.values()]) + sized("i", first[::512])
    return data + sized("B", "".join(f"{word}\0" for word in words).encode())


@cache
def clean_files():
    with TemporaryDirectory() as folder:
        dump, trie = Path(folder, "lm.DMP"), Path(folder, "lm.bin")
        dump.write_bytes(dump_bytes(*random_model(3, 6), "<"))
        pocketsphinx_costs(dump, [], trie)
        return dump.read_bytes(), trie.read_bytes()


def targets(overwritten):
    def sphinx_lm(folder, rng):
        data = rng.choice(clean_files())
        keep = len(data) - 400 if len(data) > 10_000 and rng.random() < 0.7 else 0  # past a trie's tables
        (folder / "lm").write_bytes(data[:keep] + overwritten(data[keep:], rng))
        grammar = load_grammar(folder / "lm")
        grammar.acceptor.cost(grammar.acceptor.words[1:4])

    return [sphinx_lm]
