"""Compiled kernels. They read only tables, so a new model compiles nothing."""
