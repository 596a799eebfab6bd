"""Compiled kernels of hocfast: arrays and numbers in, arrays out. Private to hocfast."""
