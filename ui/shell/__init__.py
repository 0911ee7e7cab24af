"""What surrounds the pictures: toolbar, side bar, status bar, messages and timers."""
