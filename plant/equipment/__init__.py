"""What a site owns and buys from, as its site file describes them."""
