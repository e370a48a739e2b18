import struct

import numpy as np
import pytest
from kaldi_files import dumps

from decoder.acoustic.kaldi.objects import KaldiReader
from decoder.support.errors import GraphcError

MATRIX = np.arange(6, dtype=np.float32).reshape(2, 3) / 4
ITEMS = ["<A>", -7, 0.5, [3, 1], MATRIX[1], MATRIX, MATRIX.astype(float), "</A>"]


def read_items(data):
    reader = KaldiReader(data, "file")
    values = [reader.token(), reader.integer(), reader.real(), reader.integers(), reader.vector()]
    values += [reader.matrix(), reader.matrix()]
    reader.expect("</A>")
    return values


@pytest.mark.parametrize("binary", [True, False])
def test_objects_are_read_and_every_truncation_is_refused(binary):
    data = dumps(ITEMS, binary)
    for found, written in zip(read_items(data), ITEMS, strict=False):
        np.testing.assert_array_equal(found, written)
    for length in range(len(data.rstrip())):
        with pytest.raises(GraphcError, match="file"):
            read_items(data[:length])


def test_packed_matrices_and_truth_values():
    binary = dumps(["FP", 3]) + np.arange(6, dtype="<f4").tobytes() + b"TF"
    for data in (binary, b"[\r\n0\r\n1 2\r\n3 4 5 ]\r\nT F"):
        reader = KaldiReader(data, "file")
        assert reader.packed().tolist() == [[0, 1, 3], [1, 2, 4], [3, 4, 5]]
        assert (reader.boolean(), reader.boolean(), reader.at_end) == (True, False, True)


@pytest.mark.parametrize(
    ("kind", "body", "expected"),
    [
        ("CM2", struct.pack("<4H", 0, 65535, 13107, 0), [[-5, 10], [-2, -5]]),
        ("CM3", bytes([0, 255, 51, 0]), [[-5, 10], [-2, -5]]),
        (
            "CM",
            struct.pack("<4H", 0, 13107, 26214, 65535) * 2 + bytes([32, 128, 192, 255]),
            [[-3.5, 1], [-0.5, 10]],
        ),
    ],
)
def test_compressed_matrices(kind, body, expected):
    data = dumps([kind]) + struct.pack("<ffii", -5, 15, 2, 2) + body
    np.testing.assert_allclose(KaldiReader(data, "file").matrix(), expected, atol=1e-5)


@pytest.mark.parametrize(
    "data",
    [
        dumps(["FM", 2**31 - 1, 2**31 - 1]),
        dumps(["FM", -1, -1]) + bytes(4),
        dumps(["DM", 2**31 - 1, 0]),
        dumps([np.array([[1e300]])]),
        b"[ 1 nan ]",
        b"[ 1 2\n 3 ]",
    ],
)
def test_forged_matrices_are_refused(data):
    with pytest.raises(GraphcError):
        KaldiReader(data, "file").matrix()
