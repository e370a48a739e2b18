"""Networks, against a plain one that works a frame at a time."""

import numpy as np
import pytest
from acoustic.nnet3_files import FEATURES, IVECTOR, NETWORKS, Net, tdnn_f

from decoder.acoustic.kaldi.nnet3.network import read_network
from decoder.acoustic.kaldi.nnet3.running import NetworkRun
from decoder.acoustic.kaldi.nnet3.schedule import Schedule
from decoder.acoustic.kaldi.objects import KaldiReader
from graphc import GraphcError


def read(net, binary=True):
    return read_network(KaldiReader(b"\0B" * binary + net.dumps(binary), "final.mdl"))


def scores(network, subsampling, pieces, ivector):
    run, frames = NetworkRun(Schedule(network, subsampling)), []
    for place, piece in enumerate(pieces, 1):
        run.feed(piece)
        frames.append(run.advance(run.num_ready(place == len(pieces)), ivector[: network.ivector_width]))
    frames = np.concatenate(frames)
    return (frames if network.weights is None else frames @ network.weights.T) + network.bias


@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize("build", NETWORKS)
def test_scores_equal_the_reference_however_frames_arrive(build, binary):
    random = np.random.default_rng(1)
    net, ivector = build(random, 7), random.normal(size=IVECTOR).astype(np.float32)
    network = read(net, binary)
    for subsampling, length in (3, 50), (3, 1), (1, 23), (2, 30), (4, 41):
        features = random.normal(size=(length, FEATURES)).astype(np.float32)
        expected = net.scores(features, ivector, subsampling)
        for cuts in [], range(length), np.sort(random.integers(length + 1, size=4)):
            found = scores(network, subsampling, np.split(features, cuts), ivector)
            np.testing.assert_allclose(found, expected, atol=1e-4)


def test_closing_tags_as_old_releases_wrote_them():
    data = tdnn_f(np.random.default_rng(0), 7).dumps()
    old = data.replace(b"</NaturalGradient", b"<NaturalGradient")
    first, second = (read_network(KaldiReader(b"\0B" + each, "final.mdl")) for each in (data, old))
    assert old != data and np.array_equal(first.weights, second.weights)


def test_only_needed_frames_and_layers_are_run():
    network = read(tdnn_f(np.random.default_rng(0), 7))
    schedule = Schedule(network, 3)
    assert (schedule.look_ahead, network.frame_width) == (1 + 1 + 3 + 3, 4)
    # The deltas, the first layer and the next one's narrow half need every frame. No batch norm is a layer.
    strides = [schedule.spans[index].stride for index in range(2, len(network.layers))]
    assert strides == [1] * 5 + [3] * (3 + 4 + 4 + 2)


@pytest.mark.parametrize(
    ("kind", "source", "message"),
    [
        ("LstmNonlinearity", "input", "uses LstmNonlinearityComponent, which cannot be run"),
        ("NoOp", "Sum(input, IfDefined(Offset(layer0.noop, -3)))", "recurrent at layer0.noop"),
        ("NoOp", "Round(input, 3)", "descriptor Round"),
        ("NoOp", "Failover(input, input)", "descriptor Failover"),
        ("NoOp", "Sum(input, ivector)", "differ in width"),
        ("NoOp", "Append(input, nothing)", "no node 'nothing'"),
        ("NoOp", "Append(input", "cannot read the descriptor"),
        ("NoOp", "Offset(input, 100000)", "absurdly wide"),
        ("NoOp", "ivector", "does not depend on the audio"),
        ("Linear", "input", "<Params> was expected"),
    ],
)
def test_what_cannot_be_run_is_refused_by_name(kind, source, message):
    net = Net(np.random.default_rng(0))
    with pytest.raises(GraphcError, match=message):
        Schedule(read(net.finish(net.add(kind, source))), 3)
