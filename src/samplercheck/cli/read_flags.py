"""What the flags say about how to read a file of draws, and how to word advice."""

from argparse import Namespace

from samplercheck.readers.read_options import Reading
from samplercheck.views.wording import Wording


def reading_of(arguments: Namespace) -> Reading:
    return Reading(
        arguments.warmup or 0,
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


def wording_of(arguments: Namespace) -> Wording:
    return Wording(has_draws=arguments.command in ("compare", "summary"))
