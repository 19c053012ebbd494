"""A window and a state in, an audited plan out."""
