"""Learning a detector's response from the run itself. docs/method.md describes it."""
