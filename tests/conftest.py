import pytest


@pytest.fixture(scope="module", autouse=True)
def own_state_folder(tmp_path_factory):
    """Tests must neither see nor stop a bench that the user, or another test, has running."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DYNOCELL_STATE", str(tmp_path_factory.mktemp("state")))
        yield
