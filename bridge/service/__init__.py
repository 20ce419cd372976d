"""The gRPC service. psilink.proto defines it; `python -m tests.bridge.service.generate` makes the
psilink_pb2* files from that."""
