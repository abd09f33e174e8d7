"""Coarse plans far ahead, which give each plan its terminal conditions."""
