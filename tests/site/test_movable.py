"""The movable figures of the built book: their controls, and their results against movecore's."""

import json
from contextlib import ExitStack

import numpy as np
import pytest
from movebook.browser import DESKTOP, PHONE

import movecore as mc
from movecore.core.aid.ctcrw import CTCRW

KINDS = ["fixes", "marble", "pooling", "kalman"]


class Figure:
    def __init__(self, tab, kind):
        self.tab, self.root = tab, tab.locator(f".movable.movable-{kind}").first
        self.root.scroll_into_view_if_needed()

    def state(self):
        self.tab.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        return self.root.evaluate("root => root.state()")

    def press(self, name, times=1):
        for _ in range(times):
            self.root.get_by_role("button", name=name).press("Enter")

    def slide(self, name, value):
        self.root.get_by_role("slider", name=name).fill(str(value))

    def handle(self, hour):
        return self.root.get_by_role("button", name=f"Fix at hour {hour}.")

    def drag_by_touch(self, element, right, down):
        element.evaluate(
            "element => element.scrollIntoView({block: 'center', behavior: 'instant'})"
        )
        box, screen = element.bounding_box(), self.tab.context.new_cdp_session(self.tab)
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        for kind, share in ("touchStart", 0), ("touchMove", 0.5), ("touchMove", 1):
            finger = {"x": x + share * right, "y": y + share * down}
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [finger]})
        screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


@pytest.fixture
def figure(browser, built, address):
    def open_figure(kind, **options):
        mark = f"movable/{kind}.js"
        page = next(p for p in built.glob("book/**/*.html") if mark in p.read_text("utf-8"))
        context = stack.enter_context(browser.new_context(**{"viewport": DESKTOP} | options))
        context.route("**/mathjax/**", lambda route: route.abort())  # slow, and not needed here
        tab = context.new_page()
        tab.on("pageerror", errors.append)
        tab.goto(address + page.relative_to(built).as_posix())
        return Figure(tab, kind)

    errors = []
    with ExitStack() as stack:
        yield open_figure
    assert errors == []


def ctcrw(track, model):
    """movecore's CTCRW for these fixes, with the figure's parameters in place of its estimates."""
    aid = CTCRW(track, sigma_s=model["sigma_s"])
    aid.params.update(gamma=model["gamma"], sigma=model["sigma"])
    return aid


def moments(states):
    mean = [state["mean"][0] for state in states]
    return np.array(mean), np.sqrt([state["cov"][0][0] for state in states])


def assert_band_is_stage_two(state):
    settings = {name: state["model"][name] for name in ("n_basis", "sigma_alpha")}
    model = mc.SecondOrder((0, 0), friction="tied", **settings)
    post = mc.two_stage(model, mc.Paths(state["t"], state["paths"]), draws=5000, seed=1)
    draws = post.at(state["hours"]).reshape(-1, len(state["hours"]))
    # A 2.5% quantile of 20,000 draws is good to 0.02 sd. Allow four times that, and as much again
    # for the figure's holding the forcing at its mode.
    for name, share in ("lower", 0.025), ("median", 0.5), ("upper", 0.975):
        miss = state["band"][name] - np.quantile(draws, share, axis=0)
        assert np.abs(miss / draws.std(axis=0)).max() < 0.16


@pytest.mark.parametrize("kind", KINDS)
def test_the_still_shows_only_in_print_and_without_scripts(figure, kind):
    moving = figure(kind)
    still, live = moving.root.locator("img"), moving.root.locator(".movable-live")
    assert live.is_visible() and not still.is_visible()
    moving.tab.emulate_media(media="print")
    assert still.is_visible() and not live.is_visible()
    assert figure(kind, java_script_enabled=False).root.locator("img").is_visible()


def test_the_colours_are_the_books_and_the_dark_theme_has_its_own(figure):
    def color(shown, role):
        read = "(live, role) => getComputedStyle(live).getPropertyValue('--' + role)"
        return shown.root.locator(".movable-live").evaluate(read, role)

    light, dark = figure("fixes"), figure("fixes", color_scheme="dark")
    for role in "fixes", "paths", "estimate", "truth", "mean", "gp", "center", "muted":
        assert color(light, role) == mc.plots.COLORS[role].lower()
    assert color(dark, "fixes") != color(light, "fixes")


def test_changed_fixes_give_movecores_paths_and_band(figure):
    shown = figure("fixes", viewport=PHONE, has_touch=True)
    before = np.array(shown.state()["fixes"])
    shown.drag_by_touch(shown.handle(6), 0, -30)
    shown.handle(15).press("ArrowLeft")
    moved = np.array(shown.state()["fixes"]) - before
    assert np.count_nonzero(np.abs(moved) > 0.05) == 2
    assert moved[before[:, 0] == 6, 2] > 0 > moved[before[:, 0] == 15, 1]

    shown.handle(0).press("Delete")
    shown.press("Delete a fix")
    shown.root.get_by_role("img").first.tap(position={"x": 170, "y": 215})
    shown.press("Add a fix", times=2)
    shown.slide("Error", 0.3)
    state = shown.state()
    fixes = np.array(state["fixes"])
    assert len(fixes) == len(before) + 1 and state["model"]["sigma_s"] == 0.3

    mean, sd = ctcrw(mc.Track(fixes[:, 0], fixes[:, 1:]), state["model"]).predict(state["t"])
    for axis, states in enumerate(state["smoothed"]):
        np.testing.assert_allclose(moments(states), [mean[:, axis], sd[:, axis]], atol=1e-3)
    assert_band_is_stage_two(state)
    shown.press("Reset")
    np.testing.assert_array_equal(shown.state()["fixes"], before)


def test_drawn_paths_are_as_wide_and_as_rough_as_movecores(figure):
    shown = figure("fixes")
    state = shown.state()
    fixes, model = np.array(state["fixes"]), state["model"]
    theirs = ctcrw(mc.Track(fixes[:, 0], fixes[:, 1:]), model).sample(2000, model["step"], seed=1)
    east = [None] * len(state["t"])
    for hour, x, _ in fixes:
        east[round(hour / model["step"])] = x
    draw = """([east, model]) => JSON.stringify(Inference.sample(
        Inference.backwardSteps(Inference.filter(east, model), model), 500, Movable.normals(5)))"""
    ours = np.array(json.loads(shown.tab.evaluate(draw, [east, model])))
    for order in 0, 1, 2:  # positions, velocities and accelerations
        a, b = (np.diff(x, order) for x in (ours, theirs.xy[..., 0]))
        error = np.sqrt(1 / len(a) + 1 / len(b))
        assert np.abs((a.mean(axis=0) - b.mean(axis=0)) / b.std(axis=0)).max() < 4.5 * error
        assert np.abs(a.std(axis=0) / b.std(axis=0) - 1).max() < 4.5 * error / np.sqrt(2)


class Scripted(np.random.Generator):
    """Gives the simulator the figure's own normal numbers."""

    def __init__(self, numbers):
        super().__init__(np.random.PCG64())
        self.numbers = np.array(numbers)

    def standard_normal(self, size):
        return self.numbers.reshape(size).copy()


def test_the_marble_follows_movecores_simulator(figure):
    shown = figure("marble")
    first = shown.state()
    shown.slide("Pull", -0.4)
    shown.slide("Friction", 1.2)
    shown.root.get_by_role("slider", name="Forcing").press("ArrowRight")
    shown.press("New kicks")
    second = shown.state()
    assert second["model"] == {"beta": -0.4, "gamma": 1.2, "sigma_v": 0.55}
    assert second["noise"] != first["noise"]
    for state in first, second:
        noise = Scripted(state["noise"])
        theirs = mc.SecondOrder((0, 0)).simulate(
            state["t"], **state["model"], start=state["start"], seed=noise
        )
        np.testing.assert_allclose(state["path"], theirs.xy[0], atol=1e-6)
    shown.press("Roll the marble")
    shown.press("Pause")
    assert shown.state()["now"] < second["now"]


def test_the_pooled_band_is_movecores_for_each_source(figure):
    shown = figure("pooling")
    assert_band_is_stage_two(shown.state())
    shown.press("Draw another path", times=2)
    assert len(shown.state()["paths"]) == 3
    shown.press("Draw all")
    for source, count in ("CTCRW", 24), ("GP", 24), ("mean path", 1):
        shown.root.get_by_label(source).first.check()
        state = shown.state()
        assert len(state["paths"]) == count
        assert_band_is_stage_two(state)


def test_the_kalman_filter_is_movecores_and_student_t_discounts_a_dragged_fix(figure):
    shown = figure("kalman", viewport=PHONE, has_touch=True)
    start = shown.state()
    shown.press("Step", times=2)
    shown.press("Back")
    assert shown.state()["stage"] == start["stage"] + 1
    shown.drag_by_touch(shown.handle(7), 0, -110)
    shifts = {}
    for errors in "Normal", "Student t":
        shown.root.get_by_label(f"{errors} errors").check()
        state = shown.state()
        model, fixes, at_fixes = state["model"], np.array(state["fixes"]), state["nodes"][::10]
        assert fixes[7] > start["fixes"][7] + 3
        weights = np.array([node["weight"] for node in at_fixes])
        # Half of the least variance is the shared error, and the rest is stated for each fix.
        variances = model["sigma_s"] ** 2 / weights
        shared = variances.min() / 2
        stated = np.multiply.outer(variances - shared, np.eye(2))
        track = mc.Track(state["t"][::10], np.c_[fixes, fixes], error=stated)
        model = model | {"sigma_s": np.sqrt(shared)}
        mean, sd = ctcrw(track, model).predict(state["t"])
        np.testing.assert_allclose(moments(state["smoothed"]), [mean[:, 0], sd[:, 0]], atol=1e-4)

        filtered, spread = moments([node["filtered"] for node in at_fixes])
        for i in range(4, len(track)):
            mean, sd = ctcrw(track[: i + 1], model).predict(track.t[i])
            assert (filtered[i], spread[i]) == pytest.approx((mean[0, 0], sd[0, 0]), abs=1e-4)
        if degrees := model["degrees"]:
            square = ((fixes - filtered) ** 2 + spread**2) / state["model"]["sigma_s"] ** 2
            np.testing.assert_allclose(weights[1:], (degrees + 1) / (degrees + square[1:]), 1e-3)
        shifts[errors] = filtered[7] - start["nodes"][70]["filtered"]["mean"][0]
    assert abs(shifts["Student t"]) < shifts["Normal"] / 2
