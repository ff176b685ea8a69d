"""One shard: its planner, its projection and list caches, and its gRPC service."""
