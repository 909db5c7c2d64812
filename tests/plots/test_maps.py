import numpy as np
import pytest
import shapely

import movecore as mc
from movecore._support.projection import Projection
from movecore.plots.maps import plot_map

ANGLE = np.linspace(0, 5, 12)
LOOP = np.c_[np.cos(ANGLE), np.sin(ANGLE)]


def labelled(ticks):
    for tick in ticks:
        number, side = tick.get_text().split("°")
        yield tick.get_position(), float(number) * (-1 if side in ("W", "S") else 1)


@pytest.mark.parametrize(
    ("centre", "km"), [((5, 60), 0.2), ((180, -17), 80), ((-170, 57), 2000), ((30, -88), 1500)]
)
def test_labels_and_scale_bar_are_true_also_after_a_zoom(centre, km):
    track = mc.Track(ANGLE, km * LOOP, projection=Projection(*centre))
    ax = track.map(land=False)
    for _ in range(2):
        ax.figure.canvas.draw()
        west, south = ax.viewLim.min
        assert len(ax.get_xticks()) >= 2 and len(ax.get_yticks()) >= 1
        for (x, _), lon in labelled(ax.get_xticklabels()):
            found = track.projection.to_lonlat([x, south])[0]
            assert (found - lon + 180) % 360 == pytest.approx(180, abs=1e-5 * km)
        for (_, y), lat in labelled(ax.get_yticklabels()):
            assert track.projection.to_lonlat([west, y])[1] == pytest.approx(lat, abs=1e-5 * km)
        (bar,) = (line for line in ax.lines if line.get_marker() == "|")
        (text,) = (t.get_text() for t in ax.texts if t.get_text().endswith(" km"))
        assert f"{np.ptp(bar.get_xdata()) * ax.viewLim.width:,g} km" == text
        ax.set(xlim=(-km / 2, km / 3), ylim=(-km / 2, km / 3))


def test_land_is_drawn_with_its_lagoon_on_a_map_in_km():
    atoll = shapely.Point(0, 0).buffer(6) - shapely.Point(0, 0).buffer(3)
    ax = mc.Track(ANGLE, 10 * LOOP).map(land=atoll)
    ax.figure.canvas.draw()
    image = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    x, y = ax.transData.transform([(0, 0), (4.5, 0), (8, 0)]).astype(int).T
    assert (image[y, x, 2] == 255).tolist() == [True, False, True]
    assert ax.get_xlabel() == "east (km)"


def test_animals_share_a_map_and_a_colour_scale_and_routes_break_between_trips():
    first, second, trip = Projection(10, 50), Projection(12, 51), np.arange(12) // 6
    ax = plot_map(first, route=LOOP, trip=trip, values=ANGLE, land=False)
    plot_map(second, route=LOOP, values=-2 * ANGLE, ax=ax)
    coloured = [steps for steps in ax.collections if steps.get_array() is not None]
    segments = np.array([segment for steps in coloured for segment in steps.get_segments()])
    assert len(segments) == 10 + 11
    assert {steps.get_clim() for steps in coloured} == {ax.figure.axes[1].get_ylim()} == {(-10, 10)}
    start = first.to_xy(*second.to_lonlat(LOOP[0]))
    assert np.isclose(segments[:, 0], start).all(axis=1).any()
    assert ax.viewLim.contains(*start) and len(ax.figure.axes) == 2
    with pytest.raises(ValueError, match="cannot share a map"):
        mc.Track(ANGLE, LOOP).map(ax)


def test_a_probability_is_coloured_from_zero_to_one():
    ax = plot_map(None, route=LOOP, values=ANGLE / 10, name="travelling")
    assert ax.collections[-1].get_clim() == (0, 1)


@pytest.mark.parametrize("name", ["homing_speed", "travelling", "speed", "$a_$"])
def test_a_rest_stands_out_from_the_sea_even_under_a_later_flight(name):
    ax = plot_map(None, route=np.array([[0, 0], [1, 0.0]]), values=np.zeros(2), name=name)
    flight = np.array([[0.5, -3], [0.5, 3]])
    plot_map(None, route=flight, values=np.ones(2), name=name, ax=ax)
    ax.figure.canvas.draw()
    image = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3]
    x, y = ax.transData.transform([(0.5, 0), (0.5, 2)]).astype(int).T
    rest, flying = image[y, x]
    assert rest.max() < 60 and flying.max() > 150 and flying.min() < 200


def test_routes_get_thinner_as_they_crowd_the_view():
    ax = plot_map(None, route=LOOP, values=ANGLE)
    (alone,) = ax.collections[0].get_linewidth()
    tangle = np.random.default_rng(0).uniform(-1, 1, (200, 2))
    plot_map(None, route=tangle, values=np.ones(200), ax=ax)
    assert ax.collections[0].get_linewidth()[0] < alone / 2


def test_a_legend_names_each_animal_and_the_colony_once():
    ax = None
    for name in "ab":
        ax = mc.Track([0], [(1, 2)], name=name).map(ax, center=(1, 2), color="red")
    ax.figure.canvas.draw()
    assert sorted(ax.get_legend_handles_labels()[1]) == ["a", "b", "colony"]
