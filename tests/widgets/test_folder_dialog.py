from pathlib import Path

import pytest
from PySide6.QtWidgets import QWidget

from tofstudio.widgets.parts.dialogs import choose_folder
from tofstudio.widgets.parts.settings import remembered


@pytest.mark.parametrize(("to_open", "start"), [(False, "night"), (True, ".")])
def test_the_next_dialog_starts_in_the_folder_that_was_written_into(qtbot, tmp_path, to_open, start):
    (tmp_path / "night").mkdir()
    qtbot.addWidget(parent := QWidget())
    chosen = []
    dialog = choose_folder(parent, "Choose", chosen.append, to_open=to_open)
    dialog.setDirectory(str(tmp_path / "night"))
    dialog.accept()
    assert chosen == [tmp_path / "night"]
    assert Path(remembered("folder", "")) == tmp_path / start
