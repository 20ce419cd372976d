"""Pose sources, the engine, the recorder, the gRPC service and its Python client."""
