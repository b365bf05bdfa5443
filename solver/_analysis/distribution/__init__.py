"""The distribution of the state under the best policy, from the forward equation.

docs/distribution.md has the method.
"""
