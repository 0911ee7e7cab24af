"""The parts of the Camera panel: its editors, the picker and the question of the layout."""
