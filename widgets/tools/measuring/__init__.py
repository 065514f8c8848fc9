"""Parts that the measuring tools share: Measure, Filters, Quality and Sweep."""
