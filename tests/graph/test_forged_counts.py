import pytest

from decoder.support.archive import read_archive, write_archive
from graphc import GraphcError, load_graph


@pytest.mark.parametrize("count", [2**20 + 1, 2**31 - 1])
def test_a_graph_cannot_claim_more_pdfs_than_memory_could_name(commands, tmp_path, count):
    commands.save(tmp_path / "true")
    with read_archive(tmp_path / "true", "graph", 99) as saved:
        header = saved.metadata | {"num_pdfs": count}
        write_archive(tmp_path / "forged", "graph", saved.version, header, saved.arrays)
    with pytest.raises(GraphcError, match="number of pdfs is absurd"):
        load_graph(tmp_path / "forged")
