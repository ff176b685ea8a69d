"""Generated from proto/tricache/v1 by `make generate`."""
