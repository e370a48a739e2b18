"""The fuzz target for keyword lists, and for spotting them in any scores. `fuzzing` passes in its mutator."""

import numpy as np

from graphc import Spotter

LIST = "switch off the fan /1e-20/\nwake up/1.5E+3/\n# a note\ncall [unk] now\nfan /.5/\n"
TOKENS = ["<blank>", "|", *"abcdefghijklmnopqrstuvwxyz"]


def targets(text_file):
    def keyword_list(folder, rng):
        spotter = Spotter(text_file(folder / "keys.kws", LIST, rng), tokens=TOKENS, threshold=0)
        scores = np.random.default_rng(rng.randrange(1000)).normal(
            0, rng.choice([0, 1, 30]), (60, len(TOKENS))
        )
        for found in spotter.decode_scores(scores).words:
            assert found.start < found.end and 0 <= found.confidence <= 1

    return [keyword_list]
