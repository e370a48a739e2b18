from training.conftest import corpus, held_out, lexicon, model, notices_reach_caplog  # noqa: F401
