"""Fuzz targets for compressed containers and for Kaldi data folders."""

import io
from functools import cache

import numpy as np
from audio.media import KINDS, amr, id3, with_ffmpeg, with_libsndfile

from decoder.audio.reading import audio_blocks, pcm_blocks
from graphc.corpus.corpus import read_corpus

_TONE = 9000 * np.sin(np.arange(4000.0))


@cache
def _clean(kind):
    if kind == "amr":
        return amr(12)
    if kind == "video":
        return with_ffmpeg(_TONE, "mp4", video=True, start=0.2)
    return with_libsndfile(_TONE, kind) if kind.isupper() else with_ffmpeg(_TONE, kind)


def targets(overwritten, text_file):
    def media_file(folder, rng):
        _read_media(folder, rng, overwritten)

    def data_folder(folder, rng):
        _read_data_folder(folder, rng, text_file)

    return media_file, data_folder


def _read_media(folder, rng, overwritten):
    data = _clean(rng.choice([*KINDS, "amr", "video", "FLAC", "OGG", "CAF"]))
    data = rng.choice([data, data, data + data, data + id3(b"title") + data])
    data = overwritten(data, rng, header=800)
    (folder / "media").write_bytes(data)
    is_piped = rng.random() < 0.3
    for block in pcm_blocks(io.BytesIO(data), 16_000) if is_piped else audio_blocks(folder / "media", 16_000):
        assert np.isfinite(block).all()


def _read_data_folder(folder, rng, text_file):
    (data := folder / "data").mkdir(exist_ok=True)
    (data / "a b.wav").write_bytes(_clean("WAV"))
    tables = {
        "wav.scp": "a a b.wav\nb cat a.wav |\nc a.ark:12\n",
        "segments": "one a 0 0.1\ntwo a 0.1 -1 0\n",
        "text": "one go\ntwo stop\n",
        "utt2spk": "one ann\ntwo bob\n",
    }
    for name, text in tables.items():
        (data / name).write_text(text)
    text_file(data / (name := rng.choice(list(tables))), tables[name], rng)
    corpus = read_corpus(data)
    assert len(corpus.utterances) + len(corpus.problems) >= 1
    for utterance in corpus.utterances:
        list(audio_blocks(utterance.audio, 16_000))
