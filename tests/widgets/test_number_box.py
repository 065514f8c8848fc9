"""Number fields read lengths and times as the command line does."""

import pytest
from PySide6.QtCore import Qt

from tofstudio.widgets.parts.fields import NumberBox


@pytest.mark.parametrize(
    ("unit", "typed", "value"),
    [
        ("mm", "1.5m", 1500),
        ("mm", "1,5 m", 1500),
        ("mm", "150 cm", 1500),
        ("mm", "1 500", 1500),
        ("mm", "1500 mm", 1500),
        ("mm", "12.4", 12),
        ("mm", "99 m", 65000),
        ("min", "2h", 120),
        ("", "12", 12),
        ("mm", "1,500", 700),
        ("mm", "3 s", 700),
        ("mm", "far", 700),
    ],
)
def test_typed_text_is_converted_or_leaves_the_value_alone(qtbot, unit, typed, value):
    box = NumberBox("Distance", 0, 65000, unit)
    qtbot.addWidget(box)
    box.setValue(700)
    box.selectAll()
    qtbot.keyClicks(box, typed)
    qtbot.keyClick(box, Qt.Key.Key_Return)
    assert box.value() == value
    assert box.text() == f"{value} {unit}".strip()
