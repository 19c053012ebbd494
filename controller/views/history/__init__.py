"""History on its way in and out."""
