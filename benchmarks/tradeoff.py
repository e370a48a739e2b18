"""Word error rate against speed as the beams vary, for graphc and PocketSphinx. It draws a plot."""

import tempfile
from collections import defaultdict
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks import ours, sphinx
from benchmarks.harness import ROOT, TRIGRAM, corpora, in_own_process, print_header, print_row

SPEECH = {"folder": "librispeech/test", "every": 5}
OUR_BEAMS = ((60, 1000), (75, 2000), (90, 3000), (110, 6000), (130, 10000))
SPHINX_SHARES = (0.8, 0.9, 1.0)  # of the logarithms of its default beams
SPHINX_BEAMS = {"beam": 1e-48, "pbeam": 1e-48, "wbeam": 7e-29, "lpbeam": 1e-40, "lponlybeam": 7e-29}
SPHINX_CAPS = (700, 1500, 3000)  # of active HMMs, with only its first pass


def main(folder: Path) -> None:
    graph, source = folder / "trigram.graph", corpora() / TRIGRAM
    in_own_process(ours.compile_source, source=source, output=graph)
    curves: dict[str, list] = defaultdict(list)
    print_header("Decoder", "Beams", "Times real time", "WER")

    def record(name: str, setting: str, figures: dict) -> None:
        curves[name].append((figures["real_time"], figures["wer"]))
        print_row(name, setting, f"{figures['real_time']:.1f}", f"{figures['wer']:.1f}%")

    for beam, most in OUR_BEAMS:
        found = in_own_process(ours.decode, graph=graph, beam=beam, max_active=most, **SPEECH)
        record("graphc", f"--beam {beam} --max-active {most}", found)
    for share in SPHINX_SHARES:
        beams = {name: value**share for name, value in SPHINX_BEAMS.items()}
        record(
            "PocketSphinx",
            f"{share:.0%} of its defaults",
            in_own_process(sphinx.decode, lm=source, **beams, **SPEECH),
        )
    for cap in SPHINX_CAPS:
        found = in_own_process(sphinx.decode, lm=source, maxhmmpf=cap, **sphinx.ONE_PASS, **SPEECH)
        record("PocketSphinx, first pass", f"-maxhmmpf {cap}", found)

    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="Speed (times real time)", ylabel="Word error rate (%)")
    for name, points in curves.items():
        axes.plot(*zip(*points, strict=True), "o-", label=name)
    axes.set_xticks(ticks := [5, 10, 20, 50, 100, 200], map(str, ticks))
    axes.set_title("LibriSpeech, 20k trigram, one thread")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(ROOT / "docs/images/wer-against-speed.png", dpi=110)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
