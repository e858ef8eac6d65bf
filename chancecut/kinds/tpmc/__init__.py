"""The transportation problem with market choice (Damci-Kurt, Dey and Kucukyavuz, 2013)."""
