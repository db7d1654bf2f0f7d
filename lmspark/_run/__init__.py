"""Order, freshness, locks and the summary. The command line and Python both start here."""
