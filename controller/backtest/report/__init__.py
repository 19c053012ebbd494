"""A backtest's report: one page that needs no network."""
