"""Policies that learn online, from the outcomes of slots alone."""
