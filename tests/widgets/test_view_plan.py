import pytest

from tofstudio.widgets.view_plan import SMALLEST_WIDTH_PX, Shape, plan_views

PICTURE, UPRIGHT, CLOUD = 4 / 3, 3 / 4, None


def shapes(*aspects):
    return [Shape(str(number), aspect, 80, 50) for number, aspect in enumerate(aspects)]


@pytest.mark.parametrize("size", [(300, 200), (660, 430), (930, 570), (1320, 570), (1480, 880), (700, 1100)])
@pytest.mark.parametrize("first", [PICTURE, UPRIGHT, CLOUD, 2.6])
@pytest.mark.parametrize("others", [0, 1, 2, 5, 9])
def test_each_view_has_one_place_and_the_places_fill_the_room(size, first, others):
    views = shapes(first, *[PICTURE] * others, CLOUD)
    plan = plan_views(views, *size, 590)
    cells = [cell for line in plan.lines for cell in line]
    assert [key for cell in cells for key in cell.keys] == [view.key for view in views]
    assert min(cell.width for cell in cells) >= SMALLEST_WIDTH_PX
    assert sum(cell.width * cell.height for cell in cells) == pytest.approx(size[0] * size[1], rel=0.01)
    assert views[0].picture_px(cells[0].width, cells[0].height) >= min(590, views[0].picture_px(*size))


def test_a_picture_takes_the_height_of_its_shape_and_the_cloud_the_rest():
    (large,), (small, cloud) = plan_views(shapes(PICTURE, PICTURE, CLOUD), 930, 570, 590).lines
    assert (large.width, small.width, small.height, cloud.height) == (670, 260, 185, 385)


def test_in_a_tall_room_the_others_stand_under_the_large_view():
    plan = plan_views(shapes(PICTURE, PICTURE, CLOUD), 880, 1000, 590)
    assert plan.in_rows and [cell.height for line in plan.lines for cell in line] == [650, 350, 350]
