"""Opening and saving the window's recipe."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..inspection.recipe import Camera, Recipe, Rules
from ..inspection.station import set_up_source
from .station import LiveStation


class RecipeFiles:
    def __init__(self, station: LiveStation) -> None:
        self._station, self._viewer = station, station.viewer
        self.folder = Path()
        """Where the file dialogs start."""
        self.path: Path | None = None
        self.draft = self._viewer.preferences.folder / "unsaved-recipe" / "recipe.toml"
        self.has_draft = self.draft.is_file()

    def open(self, path: Path) -> None:
        from ..inspection.recipe_file import load_recipe

        self._viewer.jobs.run(lambda: load_recipe(path), lambda found: self.use(found, path))

    def use(self, recipe: Recipe, path: Path) -> None:
        """All or nothing: if the camera refuses its part, the present recipe stays."""

        def adopt() -> None:
            self.keep_draft()
            self._station.set(recipe=recipe, selected="")
            if recipe.rules.views:
                self._viewer.set_views(recipe.rules.views, own=False)
            if path == self.draft:
                self.path = self._station.saved = None
            else:
                self.path, self.folder, self._station.saved = path, path.parent, recipe

        self._set_up_source(recipe.rules.camera, adopt)

    def source_changed(self) -> None:
        self._set_up_source(self._station.rules.camera, lambda: None)

    def save(self, path: Path) -> None:
        from ..inspection.recipe_file import save_recipe

        recipe = self.stamped()
        if recipe.rules.name == Rules().name:
            recipe = replace(recipe, rules=recipe.rules.changed(name=path.stem[:200]))
        self._station.set(rules=recipe.rules)

        def saved(_: None) -> None:
            self.path, self.folder, self._station.saved = path, path.parent, recipe
            self._viewer.notices.tell(f"Saved the recipe as {path}.")

        self._viewer.jobs.write(lambda: save_recipe(recipe, path), saved)

    def close(self) -> None:
        self.keep_draft()
        self.path = self._station.saved = None
        recipe = self._station.recipe
        self._station.set(recipe=Recipe(Rules(), recipe.settings, recipe.setup), selected="")

    def stamped(self) -> Recipe:
        """The recipe, with the views and the camera as they are now."""
        recipe, result = self._station.recipe, self._viewer.session.result
        camera = Camera.of(result.frame) if result else recipe.rules.camera
        views = self._viewer.views
        return replace(recipe, rules=recipe.rules.changed(camera=camera, views=views))

    def keep_draft(self) -> None:
        """Work that is about to be replaced or closed can be had back."""
        if self._station.unsaved:
            recipe, self.has_draft = self.stamped(), True
            self._viewer.jobs.write(lambda: _save_draft(recipe, self.draft))

    def _set_up_source(self, camera: Camera, then: Callable[[], None]) -> None:
        stream, options = self._viewer.session.stream, self._viewer.session.options
        if stream is None or not stream.running:
            then()
        else:
            done = stream.call(lambda source: set_up_source(source, camera, options))
            self._viewer.jobs.await_(done, lambda _: then())


def _save_draft(recipe: Recipe, path: Path) -> None:
    from ..inspection.recipe_file import save_recipe

    path.parent.mkdir(parents=True, exist_ok=True)
    save_recipe(recipe, path)
    text = path.read_text("utf-8")
    for old in (*path.parent.glob("reference-*.tif"), *path.parent.glob("calibration-*.npz")):
        if old.name not in text:
            with suppress(OSError):
                old.unlink()
