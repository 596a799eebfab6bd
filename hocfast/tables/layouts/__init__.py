"""Which cells hold which field."""
