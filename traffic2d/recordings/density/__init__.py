"""From tracks to densities."""
