"""From the solved map to smooth B-spline surfaces."""
