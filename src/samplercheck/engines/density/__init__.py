"""The engine `density`, which samples the sampler's own log density."""

from samplercheck.engines.protocol import Engine, deferred

ENGINES = {"density": Engine(load=deferred(__name__, "engine:load"))}
