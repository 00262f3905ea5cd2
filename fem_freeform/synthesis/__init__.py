"""From a scene to an optic: the checks, the solves and the corrections."""
