"""Readable names for the pdfs of a graph."""

from decoder.graph import Graph


def pdf_names(graph: Graph) -> list[str]:
    """One for each column of the scores. A model's pdf 412 is AE.2/412 if it serves AE's second state."""
    if graph.metadata.get("context") == "ctc":
        return list(graph.phones)
    if len(given := graph.metadata.get("pdf_names", ())) == graph.num_pdfs:
        return list(given)
    names = [f"unused/{pdf}" for pdf in range(graph.num_pdfs)]
    for phone, _, state, pdf in graph.labels[:0:-1].tolist():
        names[pdf] = f"{graph.phones[phone] if graph.phones else 'state'}.{state + 1}/{pdf}"
    return names
