"""A PyMC model without sampling: its log density, and simulation from its prior and likelihood."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from samplercheck.draws import Array
from samplercheck.engines.pymc import graph
from samplercheck.engines.pymc.graph import INTERPRETED, ancestors, pm, pytensor
from samplercheck.engines.pymc.predictive import draw_forward
from samplercheck.errors import InputError, listed
from samplercheck.suite.case import Case
from samplercheck.suite.log_density import Density
from samplercheck.suite.user_code.tracebacks import reported

# Starting points offered with the density, at which it can be compared with another model's.
# Densities are known only up to a constant, so that takes at least two; the number is not critical.
STARTING_POINTS = 6
# A value is in a transform's range if transforming it and back moves it by no more than this share
# of its size. Rounding moves it by far less. It is also Stan's allowance for the sum of a simplex.
ROUND_TRIP_ERROR = 1e-8

Point = dict[str, Any]
Rows = Mapping[str, Array]  # by variable, one row for each simulation


@contextmanager
def log_density(case: Case) -> Iterator[Density]:
    """Yield the model's log posterior density on the constrained scale, with no Jacobian.

    It takes one value for each sampled variable, by name, and returns minus infinity outside the
    support, or outside the range of a variable's transform, such as an ordering or an interval.
    The density comes with a few of PyMC's jittered starting points.
    """
    with (
        graph.open_model(case) as module,
        # By default PyTensor stores a constant such as 3.0 in single precision, and computes its
        # square root in single precision too. This cast policy keeps double precision.
        pytensor.config.change_flags(cxx="", mode=INTERPRETED, cast_policy="numpy+floatX"),
    ):
        model = graph.split(graph.build(case, module, case.data)).model
        with reported(case.path("pymc"), "evaluating the log density"):
            parameters = list(model.free_RVs)
            continuous = {rv for rv in parameters if rv.dtype.startswith("float")}
            jittered = pm.initial_point.make_initial_point_fn(
                model=model, jitter_rvs=continuous, return_transformed=False
            )
            starts = [jittered(seed) for seed in range(STARTING_POINTS)]
            transforms = {rv: model.rvs_to_transforms[rv] for rv in parameters}
            for rv in parameters:  # with no transforms there is no Jacobian
                value = rv.type(name=rv.name)
                model.rvs_to_values[rv], model.values_to_rvs[value] = value, rv
                model.rvs_to_transforms[rv] = None
            ranges = [_is_in_range(rv, t) for rv, t in transforms.items() if t is not None]
            function = pm.pytensorf.compile(
                model.value_vars,
                [model.logp(), *model.replace_rvs_by_values(ranges)],
                on_unused_input="ignore",
            )

        def evaluate(point: Point) -> float:
            values = [np.asarray(point[rv.name], rv.dtype) for rv in parameters]
            is_cast_exactly = all(
                map(np.array_equal, values, (point[rv.name] for rv in parameters))
            )
            if not is_cast_exactly:
                return -np.inf
            try:
                with np.errstate(all="ignore"):
                    log_p, *are_in_range = function(*values)
            except (IndexError, ValueError):  # such as a class label that is out of range
                return -np.inf
            return float(log_p) if all(are_in_range) else -np.inf

        shapes = {rv.name: np.shape(starts[0][rv.name]) for rv in parameters}
        yield Density("pymc", shapes, evaluate, starts)


def _is_in_range(rv: Any, transform: Any) -> Any:
    """A symbolic truth value: whether the transform can produce the variable's value.

    Any other value comes back from the unconstrained scale as NaN, or as a different value.
    """
    tensor, inputs = pytensor.tensor, rv.owner.inputs
    unconstrained = transform.forward(rv, *inputs)
    error = abs(transform.backward(unconstrained, *inputs) - rv)
    # Rounding error grows with the bounds too. The images of 0 and 1 are of about their size.
    images = [transform.backward(tensor.full_like(unconstrained, at), *inputs) for at in (0, 1)]
    return tensor.all(error <= ROUND_TRIP_ERROR * sum(map(abs, [rv, *images])))


class PriorPredictive:
    """Simulates parameters from the model's prior, and data from its likelihood.

    Each observed variable must observe one entry of the case's data, unchanged. Every array that
    the methods take or return has one row for each simulation: shape (simulations, ...).
    """

    def __init__(self, case: Case, model: Any) -> None:
        self.path, self.model = case.path("pymc"), model
        advice = "Define draw_prior, draw_data and log_likelihood in the sampler's module instead."
        flat = [rv for rv in model.free_RVs if "Flat" in type(rv.owner.op).__name__]
        restricted = [rv for rv in model.free_RVs if graph.is_restricted_by_transform(model, rv)]
        if obstacles := [*model.potentials, *flat, *restricted]:
            raise InputError(
                f"{self.path}: cannot be simulated from, since {obstacles[0].name} is a Potential, "
                f"or has a prior that is flat, or is ordered or bounded by a transform. {advice}"
            )
        if not model.observed_RVs:
            raise InputError(
                f"{self.path}: observes nothing, so no data can be simulated. {advice}"
            )
        self.keys = {}
        for name, values in graph.observations(model).items():
            keys = [key for key, data in case.data.items() if np.array_equal(data, values)]
            if not keys:
                raise InputError(f"{self.path}: {name} observes no data key as it stands. {advice}")
            self.keys[name] = name if name in keys else keys[0]

    def prior(self, count: int, seed: int) -> dict[str, Array]:
        """`count` draws of each unobserved variable that depends on no observed variable."""
        observed = set(self.model.observed_RVs)
        outputs = [v for v in self.model.unobserved_RVs if observed.isdisjoint(ancestors([v]))]
        return self._forward(outputs, {}, count, seed)

    def data(self, parameters: Rows, seed: int) -> dict[str, Array]:
        """One simulated data set for each row of the parameters, under the keys of the data."""
        given = self._given(parameters)
        drawn = self._forward(self.model.observed_RVs, given, _count(parameters), seed)
        return {self.keys[name]: values for name, values in drawn.items()}

    def log_likelihood(self, parameters: Rows, data: Rows) -> Array:
        """The log likelihood of each row of the data, given the same row of the parameters."""
        given, observed = self._given(parameters), self.model.observed_RVs
        values = {rv: rv.type() for rv in observed}
        total = pytensor.tensor.sum([pm.logp(rv, values[rv]).sum() for rv in observed])
        total.name = "total"
        for rv in observed:
            given[rv] = given[values[rv]] = data[self.keys[rv.name]]
        return self._forward([total], given, _count(parameters), 0)["total"]

    def _given(self, parameters: Rows) -> dict[Any, Array]:
        """Key the parameters by PyMC variable, and check that none that the data need is absent."""
        given = {v: parameters[v.name] for v in self.model.unobserved_RVs if v.name in parameters}
        reached = set(ancestors(self.model.observed_RVs, blockers=given))
        if lacking := [rv.name for rv in self.model.free_RVs if rv in reached and rv not in given]:
            raise InputError(
                f"{self.path}: the data depend on {listed(lacking)}, which the sampler lacks"
            )
        return given

    def _forward(self, outputs: Any, given: Any, count: int, seed: int) -> dict[str, Array]:
        with reported(self.path, "simulating"), np.errstate(all="ignore"):
            return draw_forward(outputs, given, count, seed)


def _count(rows: Rows) -> int:
    return len(next(iter(rows.values())))


@contextmanager
def prior_predictive(case: Case) -> Iterator[PriorPredictive]:
    """Yield the case's model as a simulator. Raises InputError if it cannot be simulated from."""
    with graph.open_model(case) as module:
        yield PriorPredictive(case, graph.build(case, module, case.data))
