"""The distribution of the state under the best policy, from the forward equation.

docs/paths.md has the method.
"""
