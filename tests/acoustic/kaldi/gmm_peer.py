"""kaldi-hmm-gmm's answers. It runs as a process of its own, since it clashes with the other Kaldi packages.

python gmm_peer.py FOLDER reads FOLDER/tree and FOLDER/question.npz, and writes FOLDER/answer.npz.
"""

import sys
from pathlib import Path

import kaldi_hmm_gmm as kaldi
import numpy as np


def restored(kind, state):
    value = kind.__new__(kind)
    value.__setstate__(state)
    return value


def mixtures(question):
    model = kaldi.AmDiagGmm()
    for weights, means, variances in zip(
        *(question[name] for name in ("weights", "means", "variances")), strict=True
    ):
        used, gmm = weights > 0, kaldi.DiagGmm(int((weights > 0).sum()), means.shape[1])
        gmm.set_weights(weights[used])
        gmm.set_invvars_and_means(1 / variances[used], means[used])
        gmm.compute_gconsts()
        model.add_pdf(gmm)
    return model


def alignment(question, tree, model):
    """Viterbi through a string of phones, on the peer's transition ids and with the scales that MFA uses."""
    topology = kaldi.HmmTopology()
    topology.read(str(question["topology"]))
    transitions, logs = kaldi.TransitionModel(tree, topology), question["log_probabilities"]
    number = {each.__getstate__()[:3]: n for n, each in enumerate(transitions.tuples, 1)}
    padded, ways, pdfs = [0, *question["phones"].tolist(), 0], [], []
    for index, phone in enumerate(padded[1:-1]):
        first, window = len(pdfs), padded[index : index + 3] if tree.context_width == 3 else [phone]
        for place, state in enumerate(topology.topology_for_phone(phone)[:-1]):
            pdfs.append(tree.compute(window, state.forward_pdf_class)[1])
            ids = transitions.state2id[number[phone, place, pdfs[-1]]]
            own = {first + target: logs[ids + k] for k, (target, _) in enumerate(state.transitions)}
            leaving = np.log1p(-np.exp(own.get(first + place, -np.inf)))
            scaled = {
                to: 0.1 * log if to == first + place else log - 0.9 * leaving for to, log in own.items()
            }
            ways += [(first + place, *way) for way in scaled.items()]
    best = {0: (0.0, [])}
    for frame in question["features"]:
        last, best = best, {}
        for source, target, log in (way for way in ways if way[0] in last):
            total = last[source][0] + log + 0.1 * model.log_likelihood(pdfs[source], frame)
            if total > best.get(target, (-np.inf,))[0]:
                best[target] = total, [*last[source][1], pdfs[source]]
    return best[len(pdfs)][1]


folder = Path(sys.argv[1])
question, answer = dict(np.load(folder / "question.npz")), {}
tree = restored(
    kaldi.ContextDependency, (np.frombuffer((folder / "tree").read_bytes()[2:], np.int8).tolist(),)
)
if "windows" in question:
    answer["pdfs"] = [tree.compute(row[:-1], row[-1])[1] for row in question["windows"].tolist()]
if "features" in question:
    model = mixtures(question)
    answer["scores"] = [
        [model.log_likelihood(p, x) for p in range(model.num_pdfs)] for x in question["features"][::20]
    ]
    answer["alignment"] = alignment(question, tree, model)
np.savez(folder / "answer.npz", **answer)
