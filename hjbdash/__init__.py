"""The product: command line, server and dashboard."""
