"""The last stage of every study: its summary and pictures."""
