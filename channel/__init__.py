"""Physics: map to scene, poses to paths, paths to Ψ′, and the lab's delay-line channel."""
