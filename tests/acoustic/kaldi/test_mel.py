from dataclasses import replace

import numpy as np
import pytest
import soundfile

from decoder.acoustic.kaldi.mel import MelOptions
from decoder.acoustic.kaldi.mel_stream import MelStream, mel_features
from decoder.acoustic.kaldi.objects import KaldiReader
from decoder.acoustic.kaldi.settings import read_settings
from decoder.support.errors import GraphcError

VARIANTS = [
    {},
    {"snip_edges": False, "num_mel_bins": 80, "high_freq": -400.0},
    {"use_energy": True, "window_type": "hamming", "raw_energy": False, "remove_dc_offset": False},
    {"use_energy": True, "htk_compat": True, "use_power": False, "window_type": "blackman"},
    {"window_type": "hann", "round_to_power_of_two": False, "preemphasis_coefficient": 0.0},
    {"kind": "mfcc", "use_energy": True, "energy_floor": 1e8, "window_type": "hanning"},
    {"kind": "mfcc", "num_ceps": 40, "num_mel_bins": 40, "low_freq": 40.0, "high_freq": -200.0},
    {"kind": "mfcc", "sample_frequency": 8000.0, "htk_compat": True, "window_type": "sine"},
    {"kind": "mfcc", "sample_frequency": 22100.0, "snip_edges": False, "cepstral_lifter": 0.0},
]


def sound(length):
    rng = np.random.default_rng(length)
    return (rng.normal(50, 300, length) + 2000 * np.sin(np.arange(length) ** 1.3 / 90)).astype(np.float32)


def peer_features(samples, options):
    knf = pytest.importorskip("kaldi_native_fbank")
    theirs = knf.MfccOptions() if options.kind == "mfcc" else knf.FbankOptions()
    renamed = {
        "sample_frequency": "samp_freq",
        "frame_length": "frame_length_ms",
        "frame_shift": "frame_shift_ms",
        "preemphasis_coefficient": "preemph_coeff",
        "num_mel_bins": "num_bins",
    }
    for name, value in vars(options).items():
        for group in (theirs, theirs.frame_opts, theirs.mel_opts):
            if hasattr(group, renamed.get(name, name)):
                setattr(group, renamed.get(name, name), value)
    stream = (knf.OnlineMfcc if options.kind == "mfcc" else knf.OnlineFbank)(theirs)
    stream.accept_waveform(options.sample_rate, samples.tolist())
    stream.input_finished()
    rows = [stream.get_frame(t) for t in range(stream.num_frames_ready)]
    return np.reshape(rows, (-1, options.dimension))


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("length", [79, 80, 111, 399, 400, 5039, 5040])
def test_features_equal_kaldi_native_fbank(variant, length):
    options, samples = MelOptions(**variant), sound(length)
    np.testing.assert_allclose(mel_features(samples, options), peer_features(samples, options), atol=5e-3)


@pytest.mark.parametrize("variant", VARIANTS)
def test_chunking_changes_no_bit(variant):
    options, samples = MelOptions(**variant), sound(30001)
    stream, cuts = MelStream(options), np.sort(np.random.default_rng(0).integers(0, len(samples), 150))
    pieces = [stream.feed(piece) for piece in np.split(samples, [0, 1, *cuts[cuts > 0]])]
    np.testing.assert_array_equal(np.concatenate([*pieces, stream.flush()]), mel_features(samples, options))
    assert mel_features(samples[:0], options).shape == (0, options.dimension)


def test_dither_is_the_mean_power_of_real_noise():
    options = MelOptions(use_log_fbank=False, use_energy=True)
    noise = mel_features(np.random.default_rng(0).normal(0, 2, 400_000), options).mean(axis=0)
    np.testing.assert_allclose(mel_features(np.zeros(400), replace(options, dither=2.0))[0], noise, rtol=0.06)


def test_cepstra_equal_those_that_kaldi_saved(corpora):
    data = (corpora / "kaldi/kalpy/mfccs.ark").read_bytes()
    saved = KaldiReader(data[data.index(b"\0B") :], "mfccs.ark").matrix()
    samples = soundfile.read(corpora / "kaldi/mfa/acoustic_corpus.wav", dtype="int16")[0]
    ours = mel_features(samples, MelOptions("mfcc", high_freq=7800, snip_edges=False))
    np.testing.assert_allclose(ours, saved, atol=5e-3)


def test_a_conf_file_sets_options_over_those_of_kaldi(tmp_path):
    path = tmp_path / "mfcc.conf"
    path.write_bytes(
        b"# hires\r\n--num_ceps=20 # fewer\r\n\r\n--high-freq=-400\t--snip-edges=F\r\n--allow-downsample"
    )
    expected = MelOptions("mfcc", num_ceps=20, high_freq=-400, snip_edges=False, dither=1, use_energy=True)
    assert MelOptions.from_settings(read_settings(path), "mfcc") == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("--num-ceps=many", "whole number"),
        ("--num-ceps=40", "num-ceps"),
        ("--frame-shift=nan", "a number"),
        ("--subtract-mean=true", "--subtract-mean is not supported"),
        ("num-ceps=13", "--name=value"),
    ],
)
def test_a_bad_conf_file_is_named(tmp_path, text, cause):
    (path := tmp_path / "mfcc.conf").write_text(text)
    with pytest.raises(GraphcError, match=f"mfcc.conf.*{cause}"):
        MelOptions.from_settings(read_settings(path), "mfcc")
