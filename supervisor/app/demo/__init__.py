"""A small plant behind simulated PLCs, supervised through the real drivers."""
