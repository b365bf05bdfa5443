import pytest

from solver._iteration.run import Run


@pytest.fixture(autouse=True)
def _rows_name_only_nodes_that_exist(monkeypatch):
    """Kernels do not check bounds, and a stray read shows only when it happens to find a NaN."""
    finish = Run.__init__

    def checked(run, *parts):
        finish(run, *parts)
        for rows in (run.equations.waiting, run.equations.impulse):
            assert rows.column.min(initial=0) >= 0
            assert rows.column.max(initial=0) < run.mesh.nodes

    monkeypatch.setattr(Run, "__init__", checked)
