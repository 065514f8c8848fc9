"""Numbers in a simulator's address are typed like those everywhere else."""

import pytest

from tofstudio import devices


@pytest.mark.parametrize("typed", ["1200", "1.2m", "120cm", "1,2m"])
def test_wall_takes_a_length_in_any_unit(typed):
    with devices.open(f"sim://argos3d-p310?scene=wall:{typed}&noise=off") as camera:
        assert next(camera.frames())["distance"].min() == pytest.approx(1200, abs=1)


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("sim://argos3d-p310?scene=wall:1,500", "could mean 1500 or 1.5"),
        ("sim://argos3d-p310?scene=wall:31m", "100 to 30000 mm"),
        ("sim://argos3d-p310?speed=1,500", "could mean 1500 or 1.5"),
        ("sim://m2df-isa?speed=5s", "is not a speed"),
        ("sim://m2df-isa?speed=900m/s", "takes mm/s from"),
    ],
)
def test_unclear_or_impossible_number_is_refused_with_its_cause(address, cause):
    with pytest.raises(devices.UsageError, match=cause):
        devices.open(address)
