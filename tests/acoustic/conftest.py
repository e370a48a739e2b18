import subprocess
import sys

import numpy as np
import pytest

from decoder.acoustic.load import default_dictionary_path, load_model

PEER = """
import sys
from pocketsphinx import Decoder
model, folder = sys.argv[1:]
decoder = Decoder(
    hmm=model, lm=None, dict=None, compallsen=True, mfclogdir=folder, senlogdir=folder, loglevel="FATAL"
)
decoder.add_word("pause", "SIL")
decoder.set_align_text("pause")
decoder.start_utt()
decoder.process_raw(sys.stdin.buffer.read(), full_utt=True)
decoder.end_utt()
"""


@pytest.fixture(scope="session")
def en_us():
    return load_model()


@pytest.fixture(scope="session")
def en_us_folder():
    return default_dictionary_path().with_name("en-us")


@pytest.fixture(scope="session")
def voice():
    """A second and a half of vowel-like sound between quiet pauses: 16 kHz, whole numbers."""
    time = np.arange(24_037) / 16_000
    pitch = 120 + 30 * np.sin(5 * time)
    harmonics = np.arange(1, 50)[:, None]
    formants = (500 + 200 * np.sin(9 * time), 1500 + 500 * np.cos(7 * time), 2600, 5000)
    gains = sum(
        1 / (1 + ((harmonics * pitch - centre) / 90) ** 2) / (1 + k) for k, centre in enumerate(formants)
    )
    vowel = (gains * np.sin(harmonics * 2 * np.pi * np.cumsum(pitch) / 16_000)).sum(axis=0)
    hiss = np.random.default_rng(0).normal(0, 20, len(time))
    return np.round(3000 * vowel * ((time > 0.3) & (time < 1.2)) + hiss).astype(np.float32)


@pytest.fixture
def run_pocketsphinx(tmp_path_factory):
    """PocketSphinx's cepstra, and its log-likelihoods less each frame's best."""

    def run(model_folder, samples):
        folder = tmp_path_factory.mktemp("peer")
        command = [sys.executable, "-c", PEER, model_folder, folder]
        subprocess.run(command, input=samples.astype(np.int16).tobytes(), check=True, timeout=60)
        cepstra = np.fromfile(next(folder.glob("*.mfc")), ">f4")[1:].reshape(-1, 13)
        dump = next(folder.glob("*.sen")).read_bytes()
        costs = np.frombuffer(dump[dump.index(b"endhdr\n") + 11 :], np.int16)
        return cepstra, costs.reshape(-1, costs[0] + 1)[:, 1:] * (-1024 * np.log(1.0001))

    return run
