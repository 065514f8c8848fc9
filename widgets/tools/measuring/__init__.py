"""Parts that the measuring tools share: Quality and Sweep."""
