"""What a backtest shows: in the terminal, as JSON, as a trace and as a report."""
