"""The weather of a window, from the services' reports, the site's own readings and the calendar."""
