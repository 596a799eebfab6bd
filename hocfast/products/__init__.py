"""What users hold: a file for each product, with its checked terms and how it lowers to a `Contract`."""
