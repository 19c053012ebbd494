"""The files that users write: the site file, input windows and prices."""
