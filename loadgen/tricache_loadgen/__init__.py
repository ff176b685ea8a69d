"""The load generator: trace readers, workload generators, replay and its reports."""
