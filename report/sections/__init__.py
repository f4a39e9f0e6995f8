"""The sections of the page. Each module turns stored results into text, tables and charts."""
