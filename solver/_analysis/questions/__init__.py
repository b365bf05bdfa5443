"""What one asks after a solve: a rule's loss, sensitivities, and parameters that meet a target.

Each is a thin layer over `solve`, and speaks of the `results` of a problem.
"""
