import logging

import pytest
from training.synthetic import WORDS, write_corpus

from decoder.support.errors import log
from graphc import train


@pytest.fixture(autouse=True)
def notices_reach_caplog(library_logging, caplog):
    caplog.set_level(logging.INFO, log.name)


@pytest.fixture(scope="session")
def lexicon(tmp_path_factory):
    path = tmp_path_factory.mktemp("lexicon") / "toy.dict"
    path.write_text("".join(f"{word} {phones}\n" for word, phones in WORDS.items()))
    return path


@pytest.fixture(scope="session")
def corpus(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("corpus"), 36)


@pytest.fixture(scope="session")
def held_out(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("held-out"), 9, seed=1)


@pytest.fixture(scope="session")
def model(tmp_path_factory, corpus, lexicon):
    """Triphones, with speaker-adaptive training."""
    return train(corpus, tmp_path_factory.mktemp("model") / "toy.model", lexicon=lexicon)
