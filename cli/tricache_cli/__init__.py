"""The `tricache` command: parse, call, print."""
