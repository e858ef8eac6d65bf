"""One period of `lot_sizing`, whose cover inequalities and engine calls it uses."""
