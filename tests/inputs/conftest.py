import pytest

from ratesim import jit


@pytest.fixture(params=["interpreted", "compiled"])
def either_way(request, monkeypatch):
    """Run a test with the reader's loops in the interpreter, and again compiled."""
    monkeypatch.setattr(jit, "INTERPRETER_STEPS", -1 if request.param == "compiled" else float("inf"))
