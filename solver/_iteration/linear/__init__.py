"""The linear solvers that evaluate a policy. `solvers` lists them."""
