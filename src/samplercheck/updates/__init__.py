"""An unchanged sampler as blocks: one for each update of its loop. docs/blocks.md has the method.

`python` and `r` stop a loop at a checkpoint, and can then run its statements singly (`loop`).
`probing` finds by experiment what those statements do, `cutting` divides them into updates, and
`blocks` makes each update a function of a state. `follow` takes those steps in turn.
"""

from samplercheck.updates.follow import REPEAT
from samplercheck.updates.loop import NotFollowed
from samplercheck.updates.sampler import open_updates

__all__ = ["REPEAT", "NotFollowed", "open_updates"]
