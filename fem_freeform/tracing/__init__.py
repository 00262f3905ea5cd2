"""The ray tracer. It sees the parts and the scene, never the map or H."""
