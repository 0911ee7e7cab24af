"""Opening and saving the window's recipe."""

from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path

from ...processing.inspection.recipe import Camera, Recipe, Rules
from .desk import Desk
from .dialogs import ask_what_to_open, ask_where_to_save


class RecipeBook:
    def __init__(self, desk: Desk, folder: Path) -> None:
        self._desk, self._window = desk, desk.window
        self.folder = folder
        """Where the file dialogs start."""
        self.path: Path | None = None
        self.draft = self._window.memory.folder / "unsaved-recipe" / "recipe.toml"
        self.has_draft = self.draft.is_file()

    @property
    def unsaved(self) -> bool:
        return bool(self._desk.rules.regions) and self._desk.recipe != self._desk.saved

    @property
    def title(self) -> str:
        state = ", changed since it was saved" if self._desk.saved else ", not saved"
        return self._desk.rules.name + (state if self.unsaved else "")

    def ask_to_open(self) -> None:
        if path := ask_what_to_open(self._window, "Open a recipe", self.folder, "Recipes", "toml"):
            self.open(path)

    def ask_to_save(self) -> None:
        start = self.path or self.folder / "recipe.toml"
        if path := ask_where_to_save(self._window, "Save the recipe", start, "Recipes", "toml"):
            self.save(path)

    def open(self, path: Path) -> None:
        from ...processing.inspection.recipe_file import load_recipe

        self._window.errands.run(lambda: load_recipe(path), lambda found: self.use(found, path))

    def use(self, recipe: Recipe, path: Path) -> None:
        window, settings = self._window, recipe.settings
        self.keep_draft()
        window.session.change(**{f.name: getattr(settings, f.name) for f in fields(settings)})
        window.set_look(setup=recipe.setup)
        self._desk.set(rules=recipe.rules, lost_reference=recipe.lost_reference, selected="")
        if recipe.rules.views:
            window.panes.set_views(recipe.rules.views)
        if path == self.draft:
            self.path = self._desk.saved = None
        else:
            self.path, self.folder, self._desk.saved = path, path.parent, recipe
        self.set_up_source()

    def save(self, path: Path) -> None:
        from ...processing.inspection.recipe_file import save_recipe

        recipe = self.stamped()
        if recipe.rules.name == Rules().name:
            recipe = replace(recipe, rules=recipe.rules.changed(name=path.stem[:200]))
        self._desk.set(rules=recipe.rules)

        def saved(_: None) -> None:
            self.path, self.folder, self._desk.saved = path, path.parent, recipe
            self._window.tell(f"Saved the recipe as {path}.")

        self._window.errands.await_(self._desk.write(lambda: save_recipe(recipe, path)), saved)

    def close(self) -> None:
        self.keep_draft()
        self.path = self._desk.saved = None
        self._desk.set(rules=Rules(), lost_reference="", selected="")

    def stamped(self) -> Recipe:
        """The recipe, with the views and the camera as they are now."""
        recipe, result = self._desk.recipe, self._window.session.result
        camera = Camera.of(result.frame) if result else recipe.rules.camera
        views = self._window.panes.views
        return replace(recipe, rules=recipe.rules.changed(camera=camera, views=views))

    def keep_draft(self) -> None:
        """Work that is about to be replaced or closed can be had back."""
        if self.unsaved:
            recipe, self.has_draft = self.stamped(), True
            self._window.errands.await_(self._desk.write(lambda: _save_draft(recipe, self.draft)))

    def set_up_source(self) -> None:
        """As the recipe says, except for what the source was opened with."""
        session, camera = self._window.session, self._desk.rules.camera
        if session.stream is None or session.source is None:
            return
        changes = camera.changes(session.source, session.stream.controls, session.options)
        for name, value in changes.items():
            self._window.set_control(name, value)


def _save_draft(recipe: Recipe, path: Path) -> None:
    from ...processing.inspection.recipe_file import save_recipe

    path.parent.mkdir(parents=True, exist_ok=True)
    save_recipe(recipe, path)
    text = path.read_text("utf-8")
    for old in (*path.parent.glob("reference-*.tif"), *path.parent.glob("calibration-*.npz")):
        if old.name not in text:
            with suppress(OSError):
                old.unlink()
