"""The engine `jags`, and what can be read from a JAGS model."""

from samplercheck.engines.protocol import Engine, deferred

ENGINES = {
    "jags": Engine(
        load=deferred(__name__, "engine:load"),
        log_density=deferred(__name__, "log_density:log_density"),
        parameters=deferred(__name__, "data:parameters"),
        names=deferred(__name__, "names:names"),
        latents=deferred(__name__, "names:latents"),
    )
}
