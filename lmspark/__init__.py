"""Landmark datasets for dynamic prediction."""
