"""The two forms of policy iteration: Howard's, and the paper's as printed."""
