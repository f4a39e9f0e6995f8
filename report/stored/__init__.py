"""What a report reads from the warehouse, and the days that it simulates again."""
