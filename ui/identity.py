"""How desktops know the application. Shortcuts use this too, so it does not load Qt."""

from pathlib import Path

APPLICATION_ID = "stokescope"
ICON = Path(__file__).parent / "widgets" / "style" / "icon.png"
