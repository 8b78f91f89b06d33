"""The updates of a script or a black box, as a `Sampler` with `init` and blocks."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from numpy.random import Generator, default_rng

from samplercheck import defaults
from samplercheck.errors import InputError
from samplercheck.scripts.density.evaluate import open_density
from samplercheck.suite.case import Case
from samplercheck.suite.sampler import Block, Sampler, State, clone, open_sampler
from samplercheck.suite.user_code.time_limit import timed
from samplercheck.updates.follow import FollowedSampler, FollowedUpdate, follow
from samplercheck.updates.loop import Line, NotFollowed
from samplercheck.updates.python.black_box import silenced, watched_runs
from samplercheck.updates.python.loop import opened
from samplercheck.updates.script import followed_script

# Of one call of an update, roughly, in calls of a small NumPy block. A script's update runs in
# another process, and each of its random calls is a message each way.
COSTS = {"black box": 4.0, "python": 10.0, "r": 20.0}
BLACK_BOX_DRAWS = 1000  # beyond the warm-up
MOST_LOOPS = 3  # of a black box that are tried, each at the price of a run


@contextmanager
def open_updates(case: Case, seed: int) -> Iterator[Sampler]:
    """The case's script, or its function `sample`, with one block for each update of its loop.

    A script's case must have its `first_run`, and its `log_density` becomes the sampler's.
    Raises NotFollowed, with the reason, if the sampler cannot be cut into updates.
    """
    if case.script:
        source = case.first_run.source
        with followed_script(case, seed) as followed, ExitStack() as stack:
            own = (
                {"log_density": stack.enter_context(open_density(case))} if case.log_density else {}
            )
            yield _as_sampler(
                case,
                followed,
                seed,
                source.language,
                lambda line: source.place(line[1], line[0]),
                own,
            )
        return
    with open_sampler(case) as sampler, _followed_black_box(case, sampler, seed) as followed:
        kept = {
            name: sampler.function(name)
            for name in ("prepare", "log_density")
            if sampler.offers(name)
        }
        yield _as_sampler(
            case, followed, seed, "black box", lambda line: _place(line, case.root), kept
        )


@contextmanager
def _followed_black_box(case: Case, sampler: Sampler, seed: int) -> Iterator[FollowedSampler]:
    draws = (defaults.WARMUP if case.warmup is None else case.warmup) + BLACK_BOX_DRAWS
    reasons: list[NotFollowed] = []
    with ExitStack() as stack:
        try:
            runs = watched_runs(sampler, sampler.prepared(case.data), draws, seed)
            for watcher, saved in runs:
                try:
                    with timed(), silenced():
                        followed = follow(stack.enter_context(opened(watcher)), saved, seed)
                    break
                except NotFollowed as reason:
                    reasons.append(reason)
                    stack.close()
                if len(reasons) == MOST_LOOPS:
                    raise reasons[0]
            else:
                raise reasons[0]
        except InputError:  # sampling will meet the same error, and has more to say about it
            raise NotFollowed("it raised an error") from None
        yield followed


def _place(line: Line, root: Path) -> str:
    path = Path(line[0])
    return f"{(path.relative_to(root) if path.is_relative_to(root) else path).as_posix()}:{line[1]}"


def _as_sampler(
    case: Case,
    followed: FollowedSampler,
    seed: int,
    kind: str,
    place: Callable[[Line], str],
    functions: Mapping[str, Any],
) -> Sampler:
    own = default_rng([seed, 4])

    def block(update: FollowedUpdate) -> Block:
        def run(state: State, _: object, rng: Generator) -> State:
            # One with an obstacle only keeps the chain moving, and must never look checkable.
            return update.run(state, own if update.obstacle else rng)

        return run

    module = ModuleType(case.name)
    vars(module).update(functions, init=lambda data, rng: clone(followed.start))
    if followed.generate:
        vars(module)["generate"] = block(followed.generate)
    every = [*followed.updates, *filter(None, [followed.generate])]
    return Sampler(
        case.path(defaults.CANDIDATE),
        module,
        {update.name: block(update) for update in followed.updates},
        locations={update.name: place(update.line) for update in every},
        obstacles={update.name: update.obstacle for update in every if update.obstacle},
        latents=followed.latents,
        earlier_values=followed.earlier_values,
        is_warmed_up=True,
        takes_data=False,
        cost=COSTS[kind],
    )
