"""Any table in or out: books, markets, shocks and quotes alike."""
