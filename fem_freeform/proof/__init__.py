"""What is measured of a finished optic, what that means, and how it is said."""
