"""Saying in plain words what is wrong with a profile."""

import difflib
from collections.abc import Iterable, Sequence
from typing import get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from decoder.profile.base import OpenSection

_ERRORS_SHOWN = 3


def explain(error: ValidationError, model: type[BaseModel], within: str = "") -> str:
    """`model` is what was being read, and `within` its key in the profile."""
    # A misspelt key also makes the right one missing: the misspelling is the cause, so it goes first.
    problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    return "; ".join(_explain(problem, model, within) for problem in problems[:_ERRORS_SHOWN])


def _explain(problem: ErrorDetails, model: type[BaseModel], within: str) -> str:
    path = problem["loc"]
    steps = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
    key = (within + "".join(steps)).lstrip(".")
    if problem["type"] == "extra_forbidden":
        return f"unknown key {key}{suggestion(str(path[-1]), _keys_at(model, path[:-1]))}"
    if problem["type"] == "missing":
        return f"{key} is missing"
    if problem["type"] == "value_error":
        return f"{key}: {problem['ctx']['error']}".removeprefix(": ")
    reason = problem["msg"].removeprefix("Input ").replace("a valid tuple", "a list").replace("Tuple ", "")
    if problem["type"] == "model_type":
        reason = "should be a table"
    return f"{key} = {problem['input']!r:.40} {reason}"


def _keys_at(model: type[BaseModel], path: Sequence[str | int]) -> Iterable[str]:
    for part in path:
        if isinstance(part, str):
            annotation = _fields(model)[part].annotation
            kinds = (kind for kind in (annotation, *get_args(annotation)) if isinstance(kind, type))
            model = next((kind for kind in kinds if issubclass(kind, BaseModel)), model)
    return _fields(model)


def _fields(model: type[BaseModel]) -> dict[str, FieldInfo]:
    return model.model_fields | (model.added.model_fields if issubclass(model, OpenSection) else {})


def suggestion(word: str, choices: Iterable[str]) -> str:
    near = difflib.get_close_matches(word.lower(), list(choices), n=1)
    return f" (did you mean {near[0]}?)" if near else ""
