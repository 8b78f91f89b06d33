"""`ast.parse` behind a lock, since in CPython 3.11 it can fail when several threads call it."""

import ast
import threading

_LOCK = threading.Lock()


def module(source: bytes | str) -> ast.Module:
    with _LOCK:
        return ast.parse(source)


def expression(text: str) -> ast.expr:
    with _LOCK:
        return ast.parse(text, mode="eval").body
