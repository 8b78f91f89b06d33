"""Parsing Python from several threads, which CPython 3.11 cannot do: `ast.parse` then fails."""

import ast
import threading

_LOCK = threading.Lock()


def module(source: bytes) -> ast.Module:
    with _LOCK:
        return ast.parse(source)


def expression(text: str) -> ast.expr:
    with _LOCK:
        return ast.parse(text, mode="eval").body
