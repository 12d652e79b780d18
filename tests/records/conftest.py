import pytest

from phasehold.records.reader import read_record


@pytest.fixture
def read(tmp_path):
    """Read lines, or a string, as a record."""

    def reader(content, **options):
        path = tmp_path / "data.txt"
        text = content if isinstance(content, str) else "".join(f"{line}\n" for line in content)
        path.write_text(text, encoding="utf-8")
        return read_record(path, **options)

    return reader
