"""The campaign folder: its Parquet parts and what lies beside them."""
