"""What the envelopes of a whole course say of its label: the body water, its sites, and a pool that fills."""
