"""The cleaned loans as later stages read them: a slice's histories, their covariates and their stacks."""
