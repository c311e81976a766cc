"""The public models, a folder to each method. None imports another."""
