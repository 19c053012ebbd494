"""The shared vocabulary: the site, its window, state and plan, and their audit. No I/O."""
