"""What is remembered about cameras. Commands read it too, so it loads no Qt."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel

from ...acquisition.layout import Layout

SECTION = "cameras"


class Answers(BaseModel):
    """What the user has said of one camera, under the names of its controls."""

    layout: Annotated[str, AfterValidator(lambda text: str(Layout(text)))] | None = None
    flip_angles: bool | None = None


class Remembered(BaseModel):
    producers: list[str] = []
    scan_network: bool = False
    address: str = ""
    """The last IP address that was typed."""
    answers: dict[str, Answers] = {}
    """By camera name, which is model and serial. Only read: new answers go to known_cameras."""

    def defaults(self) -> dict[str, dict[str, object]]:
        return {name: one.model_dump(exclude_none=True) for name, one in self.answers.items()}
