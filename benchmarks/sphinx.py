"""PocketSphinx's side of each comparison."""

from collections.abc import Sequence
from typing import Any

import soundfile

from benchmarks.harness import Figures, timed, utterances, word_error_rate

ONE_PASS = {"fwdflat": False, "bestpath": False}


def decode(folder: str, every: int = 1, part: Sequence[int] = (0, 1), **settings: Any) -> Figures:
    from pocketsphinx import Decoder

    decoder, items = Decoder(loglevel="FATAL", **settings), utterances(folder, every, part)

    def recognise(audio: str) -> str:
        decoder.start_utt()
        decoder.process_raw(soundfile.read(audio, dtype="int16")[0].tobytes(), full_utt=True)
        decoder.end_utt()
        return decoder.hyp().hypstr if decoder.hyp() else ""

    heard, seconds = timed(lambda: [recognise(audio) for audio, _ in items])
    duration = sum(soundfile.info(audio).duration for audio, _ in items)
    wer = word_error_rate(items, heard)
    return {"seconds": seconds, "wer": wer, "heard": heard, "real_time": duration / seconds}
