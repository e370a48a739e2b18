"""A model's units, with less context than it offers."""

from dataclasses import replace
from typing import Literal

import numpy as np

from decoder.acoustic.units import Context, Position, Units
from decoder.support.errors import GraphcError

Independent = Literal["none", "exit", "entry", "both"]


def narrowed(
    units: Units, name: str, context: Context | None, merge_positions: bool, independent: Independent
) -> Units:
    """The units of the model called `name`, with only as much context as asked for."""
    if units.sides and (context not in (None, units.context) or merge_positions or independent != "none"):
        raise GraphcError(
            f"{name} has {units.context} units, and none with less context; "
            "leave out --context, --merge-positions and --independent"
        )
    if context == "monophone" and units.context in ("diphone", "triphone"):
        table = units.independent.reshape(1, 1, -1, 1)
        units = replace(units, context=context, table=table, seen=np.ones(table.shape, bool))
    elif context not in (None, units.context):
        raise GraphcError(
            f"{name} has {units.context} units and no {context} units; leave out --context, "
            f"or train a model with `graphc train --context {context}`"
        )
    if merge_positions and len(units.table) > 1:
        first_seen = units.seen.argmax(axis=0)[None]
        table = np.take_along_axis(units.table, first_seen, axis=0)
        units = replace(units, table=table, seen=units.seen.max(axis=0, keepdims=True))
    if independent != "none":
        if units.context != "triphone":
            raise GraphcError(f"--independent needs triphones, and these are {units.context} units")
        edges = {"exit": [Position.END], "entry": [Position.BEGIN], "both": [Position.BEGIN, Position.END]}
        positions, shape = [*edges[independent], Position.SINGLE], (4, *units.table.shape[1:])
        table, seen = np.broadcast_to(units.table, shape).copy(), np.broadcast_to(units.seen, shape).copy()
        table[positions], seen[positions] = units.independent[:, None], True
        units = replace(units, table=table, seen=seen)
    return units
