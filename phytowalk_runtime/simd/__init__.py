"""Vectors of numbers for kernels, and the ways between them and memory."""
