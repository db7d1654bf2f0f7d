"""Picks to stored stacks: the two engines, what they will cost, and what a refresh may keep."""
