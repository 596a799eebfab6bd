"""Contracts spelled out for the engine: each file turns one kind into payoffs and observations."""
