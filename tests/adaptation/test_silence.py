import shutil

import numpy as np
import soundfile

from graphc import Recognizer, decode_adapted


def test_silent_audio_is_no_match_as_in_plain_decoding(root, commands, tmp_path):
    soundfile.write(silent := tmp_path / "a.wav", np.zeros(32_000, np.int16), 16_000)
    recognizer = Recognizer(commands)
    assert list(decode_adapted(recognizer, silent)) == [recognizer.decode(silent)]
    shutil.copy(root / "examples/fan.wav", tmp_path / "b.wav")
    assert [result.text for result in decode_adapted(recognizer, tmp_path)] == ["", "switch off the fan"]
