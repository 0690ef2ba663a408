"""Where units lie on a map: from a GeoJSON file, from coordinates, or from the world's outlines."""
