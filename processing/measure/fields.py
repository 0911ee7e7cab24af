"""The kinds of value that people type into a recipe, checked one way everywhere."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, Strict, StringConstraints


class Model(BaseModel, frozen=True):
    """Frozen, and refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


def _one_line(text: str) -> str:
    if any(ord(character) < 32 for character in text):
        raise ValueError("write it on one line, without control characters")
    return text


Number = Annotated[float, Strict()]
"""Not `true` or "12", which are more likely mistakes than numbers."""
Positive = Annotated[Number, Field(ge=1e-6, le=1e9)]
Percent = Annotated[Number, Field(ge=0, le=100)]
Name = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=200),
    AfterValidator(_one_line),
]
