"""Row-wise least squares."""
