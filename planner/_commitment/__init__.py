"""Unit commitment: choose when units are on, which the paper takes as given."""
