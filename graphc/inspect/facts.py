"""What a graph or a model holds, as plain data and as text."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from decoder.acoustic.gaussian.model import FORMAT_VERSION as MODEL_VERSION
from decoder.acoustic.load import DEFAULT_MODEL, load_model
from decoder.acoustic.model import AcousticModel
from decoder.graph.graph import FORMAT_VERSION as GRAPH_VERSION
from decoder.graph.graph import Graph, load_graph
from decoder.support.archive import archive_kind, read_archive
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from decoder.support.messages import some
from decoder.support.unpacking import is_zip

_MOST_LISTED = 60
_KEY_WIDTH = 24


def info(source: Graph | AcousticModel | PathLike, *, words: Sequence[str] = ()) -> dict[str, Any]:
    """Facts fit for JSON about a graph or a model, or its file, folder or zip, or "en-us".

    With `words`, it gives only how the model says those, in its own phones.
    """
    if words:
        return {"pronunciations": _pronunciations(source, [words] if isinstance(words, str) else words)}
    if isinstance(source, Graph):
        return {"type": "graph", **_of_graph(source)}
    if isinstance(source, AcousticModel):
        return {"type": "model", **_of_model(source)}
    path = Path(source)
    if source == DEFAULT_MODEL or path.is_dir() or path.suffix == ".onnx" or is_zip(path):
        return {"type": "model", "format": "sphinx", **_of_model(load_model(source))}
    if not path.exists():
        raise GraphcError(f"no such file; give a graph, a model or {DEFAULT_MODEL}", path)
    if (kind := archive_kind(path)) is None:
        raise GraphcError("this is no graph or model; if it is a grammar, run `graphc compile` first", path)
    is_model = kind == "model"
    facts = info(load_model(path) if is_model else load_graph(path))
    with read_archive(path, kind, MODEL_VERSION if is_model else GRAPH_VERSION) as archive:
        return {"type": kind, "format_version": archive.version, "bytes": path.stat().st_size} | facts


def _pronunciations(source: Graph | AcousticModel | PathLike, words: Sequence[str]) -> dict[str, list[str]]:
    """Each word's, likeliest first."""
    from graphc.grammar.phrases import word_loop
    from graphc.options import CompileOptions

    if isinstance(source, Graph) or (
        not isinstance(source, AcousticModel) and archive_kind(source) == "graph"
    ):
        raise GraphcError("a graph keeps no lexicon; ask its model how words are said")
    options, loop = CompileOptions(model=source), word_loop(words)
    found = options.pronouncer(options.target()).of_grammar(loop)
    return {
        word: [" ".join(each.phones) for each in sorted(found[label], key=lambda each: -each.probability)]
        for word, label in loop.acceptor.word_ids.items()
    }


def _of_graph(graph: Graph) -> dict[str, Any]:
    settings = {key: value for key, value in graph.metadata.to_json().items() if key != "pdf_names"}
    about = {key: settings.pop(key, None) for key in ("source", "kind", "context", "units", "model")}
    stages = [dict(zip(("name", "states", "arcs"), row, strict=True)) for row in settings.pop("stages", ())]
    return {
        "source": about.pop("source"),
        "kind": about.pop("kind"),
        "states": graph.num_states,
        "non_emitting_states": graph.num_non_emitting,
        "final_states": int(np.count_nonzero(graph.final_cost < np.inf)),
        "arcs": graph.num_arcs,
        "words": len(graph.words) - 1,
        "phones": len(graph.phones),
        "pdfs": graph.num_pdfs,
        "pdfs_used": len(graph.pdfs),
        **_of_slots(graph),
        **about,
        "settings": settings,
        "stages": stages,
    }


def _of_slots(graph: Graph) -> dict[str, Any]:
    """How many words each slot's filling has."""
    if not (slots := graph.slots):
        return {}
    words = {name: len(filling.grammar.words) - 1 for name, filling in slots.fillings.items()}
    return {"slots": {name: {"words": words.get(name, 0)} for name in slots.names}}


def _of_model(model: AcousticModel) -> dict[str, Any]:
    units = model.units
    return {
        "name": model.name,
        "location": model.location,
        "fingerprint": model.fingerprint,
        "context": units.context,
        "phones": list(units.phones),
        "silence": units.silence,
        "noises": dict(units.noises),
        "units": {
            "contexts_seen": int(np.count_nonzero(units.seen)),
            "contexts_backed_off": int(np.count_nonzero(~units.seen)),
            "hmms": len(units.hmm_pdfs),
            "states_per_hmm": sorted({topology.num_states for topology in units.topologies}),
        },
        "pdfs": int(units.num_pdfs),
        **model.facts(),
        "metadata": dict(model.metadata),
    }


def as_text(facts: Mapping[str, Any]) -> str:
    """The result of `info`, one fact a line."""
    if said := facts.get("pronunciations"):  # as lines of a dictionary
        return "\n".join(f"{word} {phones}" for word, variants in said.items() for phones in variants)
    return "\n".join(_lines(facts, ""))


def _lines(facts: Mapping[str, Any], indent: str) -> Iterator[str]:
    for key, value in facts.items():
        heading = indent + key.replace("_", " ")
        if isinstance(value, Mapping) and value:
            yield heading
            yield from _lines(value, indent + "  ")
        elif key == "stages" and value and not indent:
            yield heading
            for stage in value:
                yield f"  {stage['name']:<12}{stage['states']:>11,} states{stage['arcs']:>12,} arcs"
        else:
            yield f"{heading:<{_KEY_WIDTH - 1}} {_shown(value)}"


def _shown(value: Any) -> str:
    if isinstance(value, list | tuple) and value:
        return some(list(map(_shown, value)), _MOST_LISTED, " ")
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,}" if isinstance(value, int) else f"{value:g}"
    return str(value) if value else "none"
