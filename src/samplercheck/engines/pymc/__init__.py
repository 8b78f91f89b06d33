"""The engine `pymc`, and what can be read from a PyMC model."""

from samplercheck.engines.protocol import Engine, deferred

ENGINES = {
    "pymc": Engine(
        load=deferred(__name__, "engine:load"),
        log_density=deferred(__name__, "log_density:log_density"),
        parameters=deferred(__name__, "graph:parameters"),
        simulate=deferred(__name__, "log_density:prior_predictive"),
    )
}
