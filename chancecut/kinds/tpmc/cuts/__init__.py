"""The cut families of `tpmc`. Numbers in brackets are those of Damci-Kurt, Dey and Kucukyavuz (2013)."""
