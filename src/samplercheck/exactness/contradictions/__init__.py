"""Testing, with no density at all, whether a sampler's updates can belong to one density.

Each update implies a ratio of densities between two states. Around a closed path of states, the
logarithms of those ratios must sum to zero. `search.find_contradictions` is the way in.

- `steps` has one draw or move of a block, and the density with which it goes to a given point.
- `dividing` finds a block's variables and steps, and `sweep` holds those of all the blocks.
- `neighbours` makes the states at the corners of a path, with their caches up to date.
- `paths` sums the implied ratios around a path.
- `collapses` says why a valid sampler might fail that test, and `ignored_parts` finds what part of
  a variable a step may have integrated out.
"""
