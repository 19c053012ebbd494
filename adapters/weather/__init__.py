"""Weather services. Each one's names, units and clock are translated here, once."""
