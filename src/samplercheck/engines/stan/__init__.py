"""The engines `stan` and `cmdstan`, and what can be read from a Stan program."""

from samplercheck.engines.protocol import Engine, deferred

ENGINES = {
    "stan": Engine(
        load=deferred(__name__, "engine:load"),
        log_density=deferred(__name__, "log_density:log_density"),
        parameters=deferred(__name__, "language.program:parameters"),
        check_data=deferred(__name__, "data:check_data"),
        names=deferred(__name__, "names:names"),
    ),
    "cmdstan": Engine(
        load=deferred(__name__, "cmdstan:load"),
        names=deferred(__name__, "names:names"),
    ),
}
