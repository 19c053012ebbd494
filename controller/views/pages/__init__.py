"""What the HTML reports share. The operator's page is apart, in `controller/web/`."""
