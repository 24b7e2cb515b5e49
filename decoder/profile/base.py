"""What every section of a spacecraft profile has in common."""

from typing import ClassVar, Self

from pydantic import BaseModel, ConfigDict, create_model, model_validator


class Section(BaseModel):
    # A misspelt key must be an error: ignoring it would silently leave a default in force.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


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
