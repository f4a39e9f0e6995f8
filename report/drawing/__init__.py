"""The building blocks of a report, and the drawing of its charts."""
