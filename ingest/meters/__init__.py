"""Read CLNR and other meter files into stored readings, and build hours from those."""
