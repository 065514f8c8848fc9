"""File → Record in parts."""

from PySide6.QtWidgets import QFileDialog

from support.recordings import noisy_frame
from tofstudio import devices
from tofstudio.frames.formats.mcap.parts import label_in
from tofstudio.widgets.tools.recording import PartsDialog, RecordingBar


def test_it_records_into_a_new_folder_and_deletes_only_if_asked(desk, tmp_path):
    place = tmp_path / "place"
    place.mkdir()
    device = desk.bench(noisy_frame(0), tools=["recording"])
    bar = device.workspace.findChild(RecordingBar)
    desk.menu("File", "Record in parts…")
    device.workspace.findChild(PartsDialog).buttons.accepted.emit()
    chooser = device.workspace.findChild(QFileDialog)
    chooser.setDirectory(str(place))
    chooser.accept()
    desk.until(bar.isVisible)
    device.frames.put(noisy_frame(1))
    desk.until(lambda: bar.recorder.status.frames)
    bar.stop()
    desk.until(lambda: "Saved" in device.workspace.notices.text())
    (folder,) = place.iterdir()
    assert not label_in(folder / "part-000001.mcap").expendable
    with devices.open(folder) as run:
        assert run.playback[-1].counter == noisy_frame(1).counter
