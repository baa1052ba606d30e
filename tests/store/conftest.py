import pytest


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    """Commands name `downloads` and `kept` as a user would."""
    (tmp_path / "downloads").mkdir()
    monkeypatch.chdir(tmp_path)
    return tmp_path
