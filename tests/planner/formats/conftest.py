import pytest


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes, by default under a name that says nothing of the format."""

    def save(content, name="input", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save
