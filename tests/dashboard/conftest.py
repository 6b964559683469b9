import pytest

from tests.dashboard.rig import Rig


@pytest.fixture
def make_rig(qtbot, tmp_path):
    made = []

    def make(*arguments, **options):
        folder = tmp_path / str(len(made))
        folder.mkdir()
        made.append(Rig(folder, *arguments, **options))
        return made[-1]

    yield make
    for rig in made:
        rig.finish()
        rig.window.deleteLater()
