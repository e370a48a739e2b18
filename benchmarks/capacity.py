"""What one core can do: how many live streams it carries, and how near scoring comes to its arithmetic."""

import numpy as np
import soundfile

from benchmarks.harness import Figures, timed, utterances
from decoder.acoustic.gaussian.scorer_kernel import FEW
from decoder.acoustic.scoring import in_blocks
from decoder.audio.clip import as_clip
from decoder.support.kernels import kernel
from decoder.support.lanes import LANES, simd
from graphc import Recognizer, load_model

RATE, CHUNK = 16_000, 1600
STREAMS, SECONDS = 20, 20
ROUNDS = 15  # the best of these counts, for the peak and for scoring alike


def live_streams(graph: str, folder: str) -> Figures:
    """Streams of different speech are fed in turn, a tenth of a second at a time, as a server would."""
    items, recognizer = utterances(folder), Recognizer(graph)
    speech = np.concatenate([soundfile.read(audio, dtype="int16")[0] for audio, _ in items])
    sounds = [np.resize(share, SECONDS * RATE) for share in np.array_split(speech, STREAMS)]
    recognizer.stream().feed(sounds[0])  # loads the kernels
    streams = [recognizer.stream() for _ in sounds]

    def serve() -> None:
        for start in range(0, SECONDS * RATE, CHUNK):
            for stream, sound in zip(streams, sounds, strict=True):
                stream.feed(sound[start : start + CHUNK])

    return {"streams": STREAMS * SECONDS / timed(serve)[1]}


def arithmetic() -> Figures:
    """In GFLOPS. Only multiply-adds count: two for each term of a Gaussian, and one to mix it."""
    model = load_model()
    frames = model.hear(model.read(as_clip(utterances("librispeech/test")[0][0]))).frames
    pdfs, streams, _ = model.mixtures.weights.shape
    operations = 2 * len(frames) * (2 * model.mixtures.means.size + FEW * streams * pdfs)
    score, sums, count = model.scorer(np.arange(pdfs)), np.zeros(12 * LANES, np.float32), 1_000_000
    scoring = peak = 0.0
    for _ in range(ROUNDS):
        scoring = max(
            scoring, operations / timed(lambda: [len(score(block)) for block in in_blocks(frames)])[1]
        )
        for rows, loop in (6, _six_rows), (12, _twelve_rows):
            peak = max(peak, 2 * rows * LANES * count / timed(lambda: loop(sums, count))[1])  # noqa: B023
    return {"scoring": scoring / 1e9, "peak": peak / 1e9}


# Nothing but multiply-adds, in registers. Six rows fill those of AVX2, and twelve keep AVX-512 busy.


@kernel
def _six_rows(sums: np.ndarray, count: int) -> None:
    rows, term = simd.load(sums, 0, 6), simd.full(1, 1 / count)
    for _ in range(count):
        rows = simd.fma(term, term, rows)
    simd.store(sums, 0, rows)


@kernel
def _twelve_rows(sums: np.ndarray, count: int) -> None:
    rows, term = simd.load(sums, 0, 12), simd.full(1, 1 / count)
    for _ in range(count):
        rows = simd.fma(term, term, rows)
    simd.store(sums, 0, rows)
