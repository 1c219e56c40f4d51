import pytest

from placement.errors import InputError


@pytest.fixture
def write(tmp_path):
    """Write text as UTF-8, or bytes as they are, and give the path."""

    def write(content, name="input.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def refusal(write):
    """The one-line message, naming the file, with which a reader refuses some content."""

    def refusal(reader, content, **flags):
        path = write(content)
        with pytest.raises(InputError) as caught:
            reader(path, **flags)
        message = str(caught.value)
        assert message.startswith(str(path))
        assert "\n" not in message
        return message

    return refusal
