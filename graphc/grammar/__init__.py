"""G: grammars and language models, each read into a weighted acceptor of word sequences."""

from decoder.tags import Match, Tag
from graphc.grammar.load import check_grammar, load_grammar, parse_grammar
from graphc.grammar.model import Grammar
from graphc.grammar.phrases import phrase_list, word_loop
from graphc.grammar.sentences import all_sentences, generate, match

__all__ = [
    "Grammar",
    "Match",
    "Tag",
    "all_sentences",
    "check_grammar",
    "generate",
    "load_grammar",
    "match",
    "parse_grammar",
    "phrase_list",
    "word_loop",
]
