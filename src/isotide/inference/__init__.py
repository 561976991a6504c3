"""From envelopes and scores to estimates with their errors."""
