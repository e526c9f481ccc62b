"""DataFrames and Datasets, put as their files would hold them."""
