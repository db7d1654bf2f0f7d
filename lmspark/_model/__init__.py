"""Models of the stacks: what a formula means on their rows, and fitting, predicting and scoring with it."""
