"""From a file's rows to tracks: choose one recording, clean it, and name its classes."""
