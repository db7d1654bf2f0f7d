"""The columns of raw rows: what every reader gives, and cleaning takes."""

# Raw rows have id, month (a number), age and status, any covariates, and perhaps these two. The capital
# keeps them clear of covariates, whose names are lower case.
UNREADABLE = "Unreadable"  # what is wrong with the row, or null
SPELL = "Spell"  # which spell the row was expanded from


def stored_as(covariate: str) -> str:
    """A covariate's column among raw rows. A spells file may bring an `age` of its own."""
    return "Age" if covariate == "age" else covariate
