"""What `riemann` does."""
