"""How good forecasts were: where past forecasts come from, and how they are scored."""
