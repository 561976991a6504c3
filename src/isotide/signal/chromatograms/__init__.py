"""From a molecule's channels over time to its envelope."""
