"""Simulated runs and time courses whose truth is known."""
