"""The statements within a Python branch, loop or call."""

import ast
import copy
import inspect
from collections.abc import Callable
from functools import partial
from itertools import count, islice
from typing import Any

from samplercheck.updates.loop import MOST_REPETITIONS, MOST_UNROLLED, Form, Statement
from samplercheck.updates.python.scopes import Cells, closure_of, is_users_function
from samplercheck.updates.python.statements import (
    COMPREHENSIONS,
    FUNCTIONS,
    Code,
    Place,
    compiled,
    definition_of,
    evaluated,
    statement_of,
    statements_of,
    within,
)

CONDITIONAL = (*FUNCTIONS, *COMPREHENSIONS, ast.IfExp, ast.BoolOp)  # a call in one may not be made
_numbers = count()


def expanded(statement: Statement) -> list[list[Statement]]:
    """As `Loop.expand`. This runs the user's code, and so may raise anything."""
    node, place = statement.code.node, statement.code.place
    if isinstance(node, ast.If):
        return [statements_of(node.body if evaluated(node.test, place)() else node.orelse, place)]
    if isinstance(node, ast.For):
        most = MOST_UNROLLED if statement.form is Form.LOOP else MOST_REPETITIONS
        items = list(islice(evaluated(node.iter, place)(), most + 1))
        body, assign = statements_of(node.body, place), assigner(node, place)
        if len(items) > most:
            return []
        return [[_own(partial(assign, item), place, node), *body] for item in items]
    for call in within(node, CONDITIONAL):
        if isinstance(call, ast.Call) and (inlined := _inlined(node, call, place)):
            return [inlined]
    return []


def _hidden(place: Place, role: str) -> str:
    """A new variable's name. With its two underscores, no snapshot shows it."""
    name = f"__{role}{next(_numbers)}"
    if isinstance(place.scope, Cells):
        place.scope.cells |= Cells([name], place.globals).cells
    return name


def assigner(loop: ast.For, place: Place) -> Callable[[Any], None]:
    """A function that gives the loop's variable, or variables, one item of its range."""
    name = _hidden(place, "item")
    node = ast.Assign([loop.target], ast.Name(name, ast.Load()))
    run = compiled(ast.copy_location(node, loop.target), place)

    def assign(item: Any) -> None:
        place.scope[name] = item
        run()

    return assign


def _own(run: Callable[[], Any], place: Place, at: ast.stmt) -> Statement:
    """A statement of ours. What it reads and writes is left to be found by experiment."""
    return Statement(
        Code(run, place), (place.file, at.lineno), Form.PLAIN, frozenset(), frozenset()
    )


def _inlined(node: ast.stmt, call: ast.Call, place: Place) -> list[Statement]:
    """Statements that pass the arguments, run the function's body, and then use its result."""
    if any(isinstance(part, ast.Call) for part in ast.walk(call.func)):
        return []
    callee = evaluated(call.func, place)()
    function = getattr(callee, "__func__", callee)
    if not is_users_function(function) or not (definition := definition_of(function.__code__)):
        return []
    result = f"returned_{next(_numbers)}"
    body = _assigning(definition.body, result)
    leaving = (ast.Return, ast.Yield, ast.YieldFrom)
    if any(isinstance(part, leaving) for each in body for part in within(each)):
        return []

    code = function.__code__
    scope = Cells((*code.co_varnames, *code.co_cellvars, result), function.__globals__)
    scope.cells |= closure_of(function)
    if not any(names is function.__globals__ for names in place.scopes):
        place.scopes.append(function.__globals__)
    place.scopes.append(scope)
    inner = Place(place.scopes, len(place.scopes) - 1, code)
    scope[result] = None

    passer, getter = _hidden(place, "arguments"), _hidden(place, "result")
    signature = inspect.signature(function, follow_wrapped=False)

    def pass_arguments(called: Any, /, *given: Any, **named: Any) -> None:
        owner = [called.__self__] if inspect.ismethod(called) else []
        if getattr(called, "__func__", called).__code__ is not code:
            raise TypeError("another function is called now")
        arguments = signature.bind(*owner, *given, **named)
        arguments.apply_defaults()
        scope.update(arguments.arguments)

    place.scope[passer], place.scope[getter] = pass_arguments, lambda: scope[result]
    passing = ast.Call(ast.Name(passer, ast.Load()), [call.func, *call.args], call.keywords)
    first = compiled(ast.copy_location(ast.Expr(ast.copy_location(passing, call)), node), place)
    # With this memo, the copy has the function's result in place of its call.
    memo = {id(call): ast.copy_location(ast.Call(ast.Name(getter, ast.Load()), [], []), call)}
    last = statement_of(ast.fix_missing_locations(copy.deepcopy(node, memo)), place)
    return [_own(first, place, node), *statements_of(body, inner), last]


def _assigning(body: list[ast.stmt], result: str) -> list[ast.stmt]:
    """The same statements, but the `return` that ends each way through them is an assignment."""
    for at, node in enumerate(body):
        if isinstance(node, ast.Return):
            new: ast.stmt = ast.Assign(
                [ast.Name(result, ast.Store())], node.value or ast.Constant(None)
            )
        elif isinstance(node, ast.If) and any(
            isinstance(part, ast.Return) for part in within(node)
        ):
            ways = (_assigning([*way, *body[at + 1 :]], result) for way in (node.body, node.orelse))
            new = ast.If(node.test, *ways)
        else:
            continue
        return [*body[:at], ast.fix_missing_locations(ast.copy_location(new, node))]
    return body
