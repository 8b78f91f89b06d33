"""The updates of a Python script. They are found and run in the script's own process, which passes
each call for random numbers back to ours."""

import inspect
import os
import pickle
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from types import FrameType
from typing import IO, Any, NoReturn

import cloudpickle
import numpy as np
from numpy.random import PCG64, Generator

from samplercheck.draws import Array
from samplercheck.scripts.python import instrument, loops
from samplercheck.suite.instrument.call_origin import CallOrigin, called_as, current_origin
from samplercheck.suite.sampler import State
from samplercheck.suite.user_code.tracebacks import is_library
from samplercheck.updates.follow import FollowedSampler, FollowedUpdate, follow
from samplercheck.updates.loop import Kind, Line, NotFollowed, StatementError, Value
from samplercheck.updates.probing.generator import route_methods
from samplercheck.updates.python.loop import Watcher, opened

HOOK = f"{__name__}:install"


@dataclass(frozen=True)
class Pipes:
    reading: IO[bytes]
    writing: IO[bytes]

    def send(self, message: Any) -> None:
        self.writing.write(pickle.dumps(message, protocol=5))
        self.writing.flush()

    def receive(self) -> Any:
        return pickle.load(self.reading)


@dataclass(frozen=True)
class _Draw:
    """A call of one of a generator's methods. Its origin comes only with its site's first call."""

    site: int
    origin: bytes | None
    method: str
    given: tuple[Any, ...]
    named: dict[str, Any]


class _Abandoned(BaseException):
    """Our process's generator raised an exception, so the update is to stop."""


# In our process


def follow_script(pipes: Pipes, saved: Mapping[str, Array], seed: int) -> FollowedSampler:
    """As `follow`, for the loop that the script at the other end of the pipes is watching."""
    pipes.receive()  # the script has reached its checkpoint
    pipes.send((dict(saved), seed))
    found: FollowedSampler | NotFollowed = pipes.receive()
    if isinstance(found, NotFollowed):
        raise found
    run = partial(_run, pipes, {})

    def remote(update: FollowedUpdate) -> FollowedUpdate:
        return replace(update, run=partial(run, update))

    generate = found.generate and remote(found.generate)
    return replace(found, updates=list(map(remote, found.updates)), generate=generate)


def _run(
    pipes: Pipes,
    origins: dict[int, CallOrigin],
    update: FollowedUpdate,
    state: State,
    rng: Generator | None,
) -> State:
    pipes.send((update.name, {key: state[key] for key in update.reads}))
    while isinstance(reply := pipes.receive(), _Draw):
        if reply.origin:
            origins[reply.site] = pickle.loads(reply.origin)
        try:
            with called_as(origins[reply.site]):
                value = getattr(rng, reply.method)(*reply.given, **reply.named)
            value = (
                value if isinstance(value, float | int | np.generic | bytes) else np.asarray(value)
            )
        except BaseException:
            pipes.send(_Abandoned())
            while isinstance(pipes.receive(), _Draw):  # the script caught even that
                pipes.send(_Abandoned())
            raise
        pipes.send(value)
    if isinstance(reply, StatementError):
        raise reply
    return dict(reply)


# In the script's process


def install(request: Mapping[str, Any]) -> None:
    settings = request["hook_settings"]
    watcher = Watcher(settings["iterations"])

    def on_tick(entry: int, iteration: int, frame: FrameType) -> None:
        if entry == settings["entry"]:
            watcher.tick(iteration, frame)
            if watcher.is_done:
                loops.on_tick = None
                _serve(
                    watcher,
                    Pipes(
                        os.fdopen(settings["reading"], "rb"), os.fdopen(settings["writing"], "wb")
                    ),
                )

    loops.on_tick = on_tick


def _serve(watcher: Watcher, pipes: Pipes) -> NoReturn:
    """The rest of the script is never run."""
    with suppress(EOFError, BrokenPipeError):
        pipes.send(None)
        saved, seed = pipes.receive()
        try:
            with opened(watcher) as loop:
                _Server(pipes, follow(loop, saved, seed)).serve()
        except NotFollowed as reason:
            pipes.send(reason)
    os._exit(0)


class _Server(Generator):
    def __init__(self, pipes: Pipes, followed: FollowedSampler) -> None:
        super().__init__(PCG64(0))
        self.pipes, self.followed = pipes, followed
        self.sites: dict[Any, int] = {}
        self.objects: list[Value] = []  # private values that are not numbers, and stay here

    def serve(self) -> None:
        followed = self.followed
        updates = {u.name: u for u in (*followed.updates, followed.generate) if u}
        described = {n: replace(u, line=_own(u.line), run=_elsewhere) for n, u in updates.items()}
        generate = described.pop(followed.generate.name) if followed.generate else None
        start, listed = self._sent(dict(followed.start)), list(described.values())
        self.pipes.send(replace(followed, start=start, updates=listed, generate=generate))
        while True:
            name, state = self.pipes.receive()
            state = {
                k: self.objects[v.original] if isinstance(v, Value) else v for k, v in state.items()
            }
            try:
                with np.errstate(all="ignore"):
                    self.pipes.send(self._sent(updates[name].run(state, self)))
            except (StatementError, _Abandoned) as error:
                self.pipes.send(StatementError(str(error)))

    def _sent(self, state: State) -> State:
        for key, value in state.items():
            if isinstance(value, Value):
                state[key] = Value(Kind.OTHER, len(self.objects))
                self.objects.append(value)
        return state

    def _draw(self, method: str, given: tuple[Any, ...], named: dict[str, Any]) -> Any:
        if method == "shuffle":  # in place, which the other process cannot do
            given[0][:] = [given[0][at] for at in self.permutation(len(given[0]))]
            return None
        frame: Any = inspect.currentframe()
        while is_library(frame.f_code.co_filename):
            frame = frame.f_back
        origin = current_origin() or CallOrigin(f"rng.{method}")
        key, packed = (id(frame.f_code), frame.f_lasti, origin.function, method), None
        if key not in self.sites:
            self.sites[key] = len(self.sites)
            line = _own((frame.f_code.co_filename, frame.f_lineno))
            packed = cloudpickle.dumps(replace(origin, site=self.sites[key], line=line))
        self.pipes.send(_Draw(self.sites[key], packed, method, given, named))
        if isinstance(value := self.pipes.receive(), _Abandoned):
            raise value
        return value


route_methods(_Server)


def _elsewhere(state: State, rng: Generator | None) -> State:
    """Stands for an update's function, which stays in the script's process."""
    raise NotImplementedError


def _own(line: Line) -> Line:
    return instrument.own_name(line[0]) or line[0], line[1]
