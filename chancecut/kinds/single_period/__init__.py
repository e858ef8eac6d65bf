"""One period of `lot_sizing`, whose reader, cuts and models it shares."""
