"""limma-trend with a variance prior learned from the data."""
