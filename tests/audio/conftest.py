from acoustic.conftest import voice  # noqa: F401
