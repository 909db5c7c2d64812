"""Shorelines, and paths that stay in the water."""
