"""What is learned from a run before its molecules are measured."""
