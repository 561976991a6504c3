"""One module for each search engine's format. ``io.identifications`` chooses among them by content."""
