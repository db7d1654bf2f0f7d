"""Risks against what happened."""
