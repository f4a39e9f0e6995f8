"""The commands that learn policies, score them and run them in a home."""
