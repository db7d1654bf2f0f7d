"""Raw rows to loans, panel and rejects."""
