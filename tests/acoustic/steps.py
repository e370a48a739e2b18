"""A Gaussian front end's steps, one after another."""

from decoder.acoustic.gaussian.cepstra import cepstra_of


def features_of(samples, front_end, mean=None):
    cepstra = cepstra_of(samples, front_end)
    return front_end.add_deltas(cepstra - (front_end.mean(cepstra) if mean is None else mean.astype("f4")))
