import pytest
from click.testing import CliRunner

from handbook.__main__ import main


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("handbook") / "a site"
    result = CliRunner().invoke(main, [str(folder)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return folder
