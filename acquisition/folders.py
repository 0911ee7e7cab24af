"""Where a user's settings and log are kept."""

import os
from pathlib import Path

import platformdirs


def config_folder() -> Path:
    return _chosen_home() or platformdirs.user_config_path("stokescope", appauthor=False)


def log_folder() -> Path:
    return _chosen_home() or platformdirs.user_log_path("stokescope", appauthor=False)


def _chosen_home() -> Path | None:
    home = os.environ.get("STOKESCOPE_HOME")
    return Path(home) if home else None
