"""Slots: compiling a graph with holes in it, and filling those later.

A slot is cut out of LG. C remembers two phones, so the cut is made where all of that memory can be handed
over: the host stops *before* the unit of its last phone, whose right neighbour is not known yet, and takes
over again *after* the first phone that follows the slot, once for every left neighbour that this may have.
What lies between is the *patch*: the fillings, and the *fringe* of the host's LG that follows them. Filling
runs C and H on the patch alone and appends it. Every phone has the context that it would have in a graph
compiled whole, and the result is a plain graph, so no search knows of slots.
"""
