"""Experiments on caches."""
