"""Time stepping and refinement."""
