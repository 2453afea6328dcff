"""Clients of outside services, which sort every failure into passing or lasting. Private."""
