"""Asking which recipe to open, and where to save one."""

from PySide6.QtWidgets import QWidget

from ...processing.live.recipe_files import RecipeFiles
from ..widgets.dialogs import ask_what_to_open, ask_where_to_save


def ask_to_open(parent: QWidget, files: RecipeFiles) -> None:
    if path := ask_what_to_open(parent, "Open a recipe", files.folder, "Recipes", "toml"):
        files.open(path)


def ask_to_save(parent: QWidget, files: RecipeFiles) -> None:
    start = files.path or files.folder / "recipe.toml"
    if path := ask_where_to_save(parent, "Save the recipe", start, "Recipes", "toml"):
        files.save(path)
