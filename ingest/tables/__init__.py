"""Read any file as named, typed columns, whatever its archive, encoding, header, shape, stamps and zone."""
