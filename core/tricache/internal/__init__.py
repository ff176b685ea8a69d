"""Generated from proto/tricache/internal by `make generate`."""
