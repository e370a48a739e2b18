"""A stack decoder, after D. B. Paul, "The Lincoln Large-Vocabulary Stack-Decoder Based HMM CSR", 1994.

A theory is a history of words with a cost for each frame at which it may end. Theories are extended by one
word at a time, earliest first, so the language model is never compiled, only asked. `search` has the loop:

    theories    the stack: ordering, pruning and covering
    matches     the two passes of the fast match, then the detailed match
    tree_search the depth-first searches of the tree: one for the fast match, one for the detailed
    look_ahead  which words they are to find
    successors  the theories that they find
    crossing    one HMM over a run of frames
    scout       the no-grammar pass, which tells a depth-first path when to give up
    window      the score cache and the envelopes, over the active region only
    links       the paths behind the theories: agreement and N-best
    histories   a language model, asked in batches
    transcriber from a path to its words and their times

Everything is a cost, a negative log-likelihood, so an envelope is a minimum. A cost at time t is that of
having consumed the frames before t.
"""
