"""The query integrator: result cache, fan-out and merge, and the public gRPC and HTTP."""
