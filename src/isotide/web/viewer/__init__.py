"""The viewer: its server and its pages."""
