"""Benchmarks and studies. The Makefile runs them, and docs/ holds their figures."""
