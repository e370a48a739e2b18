"""The noise and the warp that MMI's copies of the recordings get."""

import numpy as np
import pytest
from training.synthetic import write_corpus

from decoder.acoustic.gaussian.front_end import FrontEnd
from graphc.training.disguise import Disguise
from graphc.training.recordings import analyse
from graphc.training.warping import unwarped


@pytest.mark.parametrize("dullness", [0, 0.5, 1])
def test_the_noise_has_its_level_whatever_its_colour(dullness):
    tone = (3000 * np.sin(np.arange(50_000))).astype(np.float32)
    noise = Disguise(1, 0.01, dullness, 0).with_noise(tone) - tone
    assert noise.std() == pytest.approx(0.01 * tone.std(), rel=0.02)
    assert np.corrcoef(noise[1:], noise[:-1])[0, 1] == pytest.approx(dullness / (1 + dullness**2), abs=0.02)


def test_analysis_applies_both_parts_of_a_disguise(tmp_path):
    front_end, path = FrontEnd(), next(write_corpus(tmp_path, 1).glob("*.wav"))
    plain = analyse(front_end, path).cepstra
    warped = analyse(front_end, path, Disguise(1.08, 0, 0, 0)).cepstra
    np.testing.assert_allclose(warped, unwarped(plain, front_end, 1.08), atol=1e-3)
    assert analyse(front_end, path, Disguise(1, 0.1, 0, 0)).cepstra[:, 0].std() < plain[:, 0].std()
