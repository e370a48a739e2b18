from dataclasses import replace

import numpy as np
import pytest
from acoustic.steps import features_of

from decoder.acoustic.gaussian.cepstra import CepstraStream, cepstra_of
from decoder.acoustic.gaussian.front_end import FrontEnd
from decoder.acoustic.load import load_model
from decoder.support.errors import GraphcError


@pytest.mark.parametrize(
    "options",
    [
        "",
        "-transform legacy\n-lifter 0\n-remove_noise no\n-nfilt 40",
        "-transform htk\n-round_filters no\n-unit_area no\n-remove_dc yes\n-wlen 0.025\n-lifter 15",
    ],
)
def test_cepstra_match_pocketsphinx(options, en_us_folder, tmp_path, voice, run_pocketsphinx):
    for part in en_us_folder.iterdir():
        if part.name != "feat.params":
            (tmp_path / part.name).symlink_to(part)
    lines = ((en_us_folder / "feat.params").read_text() + options).splitlines()
    settings = dict(line.split() for line in lines)
    (tmp_path / "feat.params").write_text("".join(f"{name} {value}\n" for name, value in settings.items()))
    expected, _ = run_pocketsphinx(tmp_path, voice)
    np.testing.assert_allclose(cepstra_of(voice, load_model(tmp_path).front_end), expected, atol=2e-3)


def test_defaults_are_those_of_the_default_model(en_us):
    assert en_us.front_end == FrontEnd()


@pytest.mark.parametrize("chunk", [7, 160, 411, 5000])
def test_chunking_changes_no_bit(voice, chunk):
    stream = CepstraStream(FrontEnd())
    for _ in range(2):  # a flushed stream starts afresh
        pieces = [stream.feed(voice[start : start + chunk]) for start in range(0, len(voice), chunk)]
        assert np.array_equal(np.concatenate([*pieces, stream.flush()]), cepstra_of(voice, FrontEnd()))


@pytest.mark.parametrize("mean_over", ["all", "speech"])
@pytest.mark.parametrize("noise", [0, 20])
def test_long_silence_does_not_move_the_mean(voice, mean_over, noise):
    front_end = FrontEnd(mean_over=mean_over, remove_noise=False)

    def mean_with_pauses(seconds):
        pause = np.random.default_rng(1).normal(0, noise, 16_000 * seconds)
        return front_end.mean(cepstra_of(np.concatenate([pause, voice, pause]), front_end))

    np.testing.assert_allclose(mean_with_pauses(30), mean_with_pauses(1), atol=1)


def test_speech_frames_are_the_loud_ones(voice):
    speech = FrontEnd().speech_frames(cepstra_of(voice, FrontEnd()))
    assert speech[32:117].all() and not speech[:26].any() and not speech[125:].any()


@pytest.mark.parametrize(("samples", "frames"), [(0, 0), (1, 1), (410, 2), (16_000, 99)])
def test_short_and_silent_audio_gives_finite_features(samples, frames):
    features = features_of(np.zeros(samples), FrontEnd())
    assert features.shape == (frames, 39) and features.dtype == np.float32 and np.isfinite(features).all()


def test_deltas_of_a_parabola():
    t = np.arange(20.0)
    cepstra = np.outer(t**2, [1, 2])
    assert FrontEnd(num_cepstra=2).add_deltas(cepstra)[10].tolist() == [100, 200, 80, 160, 16, 32]
    four_streams = FrontEnd(num_cepstra=2, layout="s2_4x")
    assert four_streams.add_deltas(cepstra)[10].tolist() == [200, 160, 320, 100, 80, 16, 32]


def test_given_mean_and_transform_are_applied(voice):
    matrix = np.random.default_rng(2).normal(size=(5, 39))
    plain = features_of(voice, FrontEnd(), mean=np.ones(13))
    np.testing.assert_allclose(plain[:, :13], cepstra_of(voice, FrontEnd()) - 1)
    rotated = features_of(voice, replace(FrontEnd(), transform=tuple(map(tuple, matrix))), mean=np.ones(13))
    np.testing.assert_allclose(rotated, plain @ matrix.T, atol=1e-3)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"sample_rate": 8000}, "do not fit a sample rate"),
        ({"fft_size": 256}, "FFT size"),
        ({"filters": 2.5}, "not an integer"),
        ({"filters": 200}, "too many"),
        ({"dct": "fast"}, "not one of"),
        ({"transform": ((1.0,),)}, "39 finite"),
    ],
)
def test_impossible_settings_are_refused(settings, cause):
    with pytest.raises(GraphcError, match=cause):
        features_of(np.ones(1000), FrontEnd(**settings))


def test_nan_is_refused():
    with pytest.raises(GraphcError, match="NaN"):
        features_of(np.array([0, np.nan]), FrontEnd())
