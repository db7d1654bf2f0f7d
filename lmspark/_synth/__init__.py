"""The synthetic twin of the paper's loans, written as Freddie Mac files."""

from lmspark._synth.write import Written, synthesize

__all__ = ["Written", "synthesize"]
