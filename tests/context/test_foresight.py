import re

import pytest

from decoder.acoustic.load import default_dictionary_path
from graphc import compile_graph, parse_grammar
from graphc.context.foresight import fewest_triphone_arcs
from graphc.options import CompileOptions


@pytest.mark.parametrize("silence", ["looped", "optional", "none"])
def test_the_count_from_g_is_close_below_that_of_clg(silence):
    words = re.findall(r"^([a-z]+) ", default_dictionary_path().read_text(), re.MULTILINE)[::400]
    grammar, stages = parse_grammar(f"public <s> = [{'] ['.join(words)}] stop;"), []
    compile_graph(grammar, silence=silence, link="null", report=stages.append)
    options = CompileOptions()
    foreseen = fewest_triphone_arcs(
        grammar.acceptor, options.pronouncer(options.target()).of_grammar(grammar)
    )
    [arcs] = [stage.arcs for stage in stages if stage.name == "CLG"]
    assert arcs / 3 < foreseen <= arcs
