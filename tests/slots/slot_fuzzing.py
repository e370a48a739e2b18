"""Fuzz targets for slots: a saved graph that is filled again, and a list of weighted phrases."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from graphc import Recognizer, fill, info, load_graph

SAMPLE = Path(__file__).parents[1] / "samples/version-2-slots.graph"


def targets(forged_archive, text_file):
    def decode(graph):
        scores = np.random.default_rng(0).normal(size=(30, graph.num_pdfs - graph.has_garbage))
        Recognizer(replace(graph), nbest=2).decode_scores(
            scores
        )  # the copy checks what filling took on trust

    def graph_with_slots(folder, rng):
        graph = load_graph(forged_archive(folder / "x.graph", SAMPLE, "graph", rng))
        info(graph)
        decode(fill(graph, rng.choice([{}, {"who": ["bo", "al bo"]}])))

    def filling(folder, rng):
        decode(fill(SAMPLE, who=text_file(folder / "names", "# mine\n/3/ al\n/0.5e1/ bo [unk]\ncab\n", rng)))

    return graph_with_slots, filling
