"""How the cells of one column become values: a file each for ids, times and covariates."""
