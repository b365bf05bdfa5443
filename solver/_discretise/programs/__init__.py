"""Rows and obstacles as programs and tables for the kernels."""
