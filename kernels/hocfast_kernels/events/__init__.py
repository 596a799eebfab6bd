"""What happens to the values on a date: payoffs, dividends and exercise."""
