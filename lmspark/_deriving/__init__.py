"""The panel and the series to the table `derived`, and the same for a DataFrame."""
