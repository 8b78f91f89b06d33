"""A short run of the sampler, which supplies states to check it at and shows what each block does.

`run` makes that run, and `dataflow` holds what each block reads and writes. `hidden_state` brings
attributes and globals into the state, and `unusual_states` picks those where a fault could hide.
"""
