from tofstudio.frames.measure.degrees import CELSIUS
from tofstudio.frames.measure.figure import Figure
from tofstudio.widgets.tools.measure.figures import _suggested


def test_a_zones_first_upper_limit_is_an_empty_zone_though_people_are_passing():
    objects = Figure("objects", "Objects", 3, decimals=0)
    assert (_suggested(objects, CELSIUS, -1), _suggested(objects, CELSIUS, 1)) == (3, 0)
