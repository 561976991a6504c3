"""From a search's matches to the targets of a run."""
