"""Generates the Grafana dashboards.

It needs grafana-foundation-sdk, a development dependency, so no other module may import it.
"""
