import pytest

from solver._iteration.methods.howard import Howard


@pytest.fixture(autouse=True)
def _rows_name_only_nodes_that_exist(monkeypatch):
    """Kernels do not check bounds, and a stray read shows only when it happens to find a NaN."""
    solve = Howard.solve

    def checked(self):
        solve(self)
        for rows in (self.run.equations.waiting, self.run.equations.impulse):
            assert rows.column.min(initial=0) >= 0
            assert rows.column.max(initial=0) < self.run.mesh.nodes

    monkeypatch.setattr(Howard, "solve", checked)
