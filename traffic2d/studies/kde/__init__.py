"""What `kde` does: the density that was measured."""
