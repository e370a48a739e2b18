"""A toy language whose phones are pairs of tones, so that a whole corpus is made in a moment."""

import numpy as np
import soundfile

from graphc import Recognizer, compile_graph, error_rate, word_loop
from graphc.corpus.tables import read_table
from graphc.recognition.files import decode_files

TONES = {"a": (300, 1500), "b": (450, 900), "c": (650, 2300), "d": (350, 2900), "e": (900, 1250)}
WORDS = {"cab": "c a b", "bed": "b e d", "ace": "a c e", "dab": "d a b", "deb": "d e b", "bad": "b a d"}


def say(words, random, pitch=1.0, rate=16000):
    def pause():
        return np.zeros(int(random.uniform(0.15, 0.3) * rate))

    pieces = [pause()]
    for word in words:
        for phone in WORDS[word].split():
            times = np.arange(int(random.uniform(0.07, 0.13) * rate)) / rate
            tones = np.array(TONES[phone]) * pitch * random.uniform(0.96, 1.04, 2)
            pieces.append(0.1 * np.sin(2 * np.pi * tones[:, None] * times).sum(axis=0))
        if random.random() < 0.4:
            pieces.append(pause())
    samples = np.concatenate([*pieces, pause()])
    return samples + random.normal(0, 0.002, len(samples))


def write_corpus(folder, utterances, pitches=(0.97, 1.0, 1.03), seed=0, lengths=(2, 5), rate=16000):
    """Each pitch is a speaker."""
    random, text, speakers = np.random.default_rng(seed), [], []
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(utterances):
        words, speaker = random.choice(list(WORDS), random.integers(*lengths)), number % len(pitches)
        soundfile.write(folder / f"u{number:03}.wav", say(words, random, pitches[speaker], rate), rate)
        text.append(f"u{number:03} {' '.join(words)}\n")
        speakers.append(f"u{number:03} s{speaker}\n")
    (folder / "text").write_text("".join(text))
    (folder / "utt2spk").write_text("".join(speakers))
    return folder


def recognizer(model, lexicon=(), **options):
    return Recognizer(compile_graph(word_loop(WORDS), model=model, lexicon=lexicon, **options), model)


def wer(recognizer, folder, decode=decode_files):
    heard = {result.id: result.text for result in decode(recognizer, [folder])}
    return error_rate(read_table(folder / "text"), heard).wer
