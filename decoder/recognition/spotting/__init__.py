"""Keyword spotting: the search proposes sentences, each is weighed, and the best of rivals is reported."""
