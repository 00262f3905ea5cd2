"""Solid parts as lists of named faces, which the tracer, the exporters and the pictures all read."""
