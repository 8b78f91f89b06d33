"""What the flags say about how to read a file of draws."""

from argparse import Namespace

from samplercheck.readers.read_options import Reading


def reading_of(arguments: Namespace) -> Reading:
    return Reading(
        arguments.warmup,
        tuple(arguments.variables),
        dict(arguments.rename),
        dict(arguments.derive),
        tuple(arguments.names),
        arguments.axes,
        getattr(arguments, "order", None),
        arguments.weights,
        arguments.log_weights,
        tuple(arguments.sort),
    )
