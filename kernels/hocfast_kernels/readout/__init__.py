"""From a solved grid to prices, Greeks and estimates."""
