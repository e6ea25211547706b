"""Bringing up a bench."""
