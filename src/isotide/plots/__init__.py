"""Figures. Each is drawn on the axes that it is given."""
