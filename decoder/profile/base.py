"""What every section of a spacecraft profile has in common, and how its faults are put in plain words."""

import difflib
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated, ClassVar, Self, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, create_model, model_validator
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from decoder.errors import InputError
from decoder.formula import parse_formula

_ERRORS_SHOWN = 3


def _check_formula(text: str) -> str:
    parse_formula(text)
    return text


FormulaText = Annotated[str, AfterValidator(_check_formula)]


class Section(BaseModel):
    # A misspelt key must be an error: ignoring it would silently leave a default in force.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class OptionalSection(Section):
    """A profile may leave it out. Whatever then asks it for a key with no default is told what to add."""

    absence: ClassVar[str]

    @property
    def given(self) -> bool:
        return bool(self.model_fields_set)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> object:
            if name in type(self).model_fields:
                raise InputError(self.absence)
            return super().__getattr__(name)


class OpenSection(Section):
    """A section to which a sensor may add tables. Any other unknown key is refused as usual."""

    model_config = ConfigDict(extra="allow")
    added: ClassVar[type[Section]] = Section

    @classmethod
    def allow(cls, key: str, table: type[Section]) -> None:
        if key not in cls.model_fields:
            cls.added = create_model("Added", __base__=cls.added, **{key: (table | None, None)})  # type: ignore[call-overload]

    @model_validator(mode="after")
    def _check_added(self) -> Self:
        if tables := self.model_extra:
            checked = self.added.model_validate(tables)
            tables.update({key: getattr(checked, key) for key in tables})
        return self


def explain(error: ValidationError, model: type[BaseModel], within: str = "") -> str:
    """`model` is what was being read, and `within` its key in the profile."""
    # A misspelt key also makes the right one missing: the misspelling is the cause, so it goes first.
    problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    return "; ".join(_explain(problem, model, within) for problem in problems[:_ERRORS_SHOWN])


def _explain(problem: ErrorDetails, model: type[BaseModel], within: str) -> str:
    path = problem["loc"]
    steps = (f"[{part}]" if isinstance(part, int) else f".{part:.100}" for part in path)
    key = (within + "".join(steps)).lstrip(".")
    if problem["type"] == "extra_forbidden":
        return f"unknown key {key}{suggestion(str(path[-1]), _keys_at(model, path[:-1]))}"
    if problem["type"] == "missing":
        return f"{key} is missing"
    if problem["type"] == "value_error":
        return f"{key}: {problem['ctx']['error']}".removeprefix(": ")
    if problem["type"] == "string_pattern_mismatch" and path[-1] == "[key]":
        return f"the name {problem['input']!r:.40} may have only letters, digits, _ and -"
    reason = problem["msg"].removeprefix("Input ").replace("a valid tuple", "a list").replace("Tuple ", "")
    if problem["type"] == "model_type":
        reason = "should be a table"
    return f"{key} = {problem['input']!r:.40} {reason}"


def _keys_at(model: type[BaseModel], path: Sequence[str | int]) -> Iterable[str]:
    for part in path:
        if isinstance(part, str) and part in _fields(model):
            annotation = _fields(model)[part].annotation
            kinds = (kind for kind in (annotation, *get_args(annotation)) if isinstance(kind, type))
            model = next((kind for kind in kinds if issubclass(kind, BaseModel)), model)
    return _fields(model)


def _fields(model: type[BaseModel]) -> dict[str, FieldInfo]:
    return model.model_fields | (model.added.model_fields if issubclass(model, OpenSection) else {})


def suggestion(word: str, choices: Iterable[str]) -> str:
    near = difflib.get_close_matches(word.lower(), list(choices), n=1)
    return f" (did you mean {near[0]}?)" if near else ""
