"""Small shared widgets, the theme, shortcuts and the base of a side panel."""
