"""A short run of the sampler, which supplies states to check it at and shows what each block does.

`run` makes that run, and `dataflow` holds what each block reads and writes. `hidden_state` brings
attributes and globals into the state, and `other_randomness` sends `np.random` and its like to
`rng`. `unusual_states` picks the states at which a fault could hide.
"""
