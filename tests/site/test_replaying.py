"""A saved replay, in a browser."""

import re

import numpy as np
import pandas as pd
import pytest
from movebook.browser import PHONE

import movecore as mc

NAME = "</script><b>dives"


@pytest.fixture(scope="module")
def fit():
    track = mc.datasets.load("simulated_movebank")[:120]
    return mc.analyse(track, colony=(-24.5, -48.25), gaits=1, check=False, seed=1, n_jobs=1)


@pytest.fixture
def saved(fit, tmp_path):
    hours = np.arange(int(fit.track.t[-1]) + 1)
    mc.plots.replay(fit, pd.DataFrame({"t": hours, NAME: hours}), land=None).save(
        tmp_path / "a.html"
    )
    return (tmp_path / "a.html").as_uri()


def test_it_reads_out_the_fit_by_keyboard_and_by_touch(browser, fit, saved):
    with browser.new_context(viewport=PHONE, has_touch=True) as context:
        tab, requests, errors = context.new_page(), [], []
        tab.on("request", lambda request: requests.append(request.url))
        tab.on("pageerror", errors.append)
        tab.goto(saved)
        tab.wait_for_selector(".replay-map circle", state="attached")
        slider, band = tab.get_by_role("slider"), fit.band()
        frames = []
        for act in lambda: slider.press("PageDown"), tab.locator(".replay-strips").tap:
            act()
            frames.append(frame := int(slider.input_value()))
            hour, words = fit.paths.t[frame], tab.text_content(".replay-now")
            when, km, speed, dives = re.fullmatch(
                rf"(.*) UTC · (\S+) km from home · .*?: (\S+) \(.*\) · {NAME}: (\d+)", words
            ).groups()
            late = fit.track.times_at([hour])[0] - pd.Timestamp(when, tz="UTC")
            assert abs(late) <= pd.Timedelta(minutes=1)
            away = np.linalg.norm(fit.paths.xy[:, frame].mean(axis=0) - fit.center)
            assert float(km) == pytest.approx(away, rel=0.05)  # two digits are shown
            median = np.interp(hour, band["t"], band["median"])
            assert float(speed) == pytest.approx(median, rel=0.05, abs=1e-3)
            assert abs(int(dives) - hour) <= 0.5
        assert frames[1] < frames[0] < len(fit.paths.t) - 1

        tab.get_by_role("button", name="Play").press("Enter")
        tab.wait_for_function(f"document.querySelector('input').valueAsNumber > {frames[1]}")
        assert tab.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        assert errors == [] and [url for url in requests if url[:5] != "data:"] == [saved]


def test_the_still_shows_only_in_print_and_without_scripts(browser, saved):
    for scripts, media in (True, "screen"), (True, "print"), (False, "screen"):
        with browser.new_context(java_script_enabled=scripts) as context:
            tab = context.new_page()
            tab.emulate_media(media=media)
            tab.goto(saved)
            moving = scripts and media == "screen"
            assert tab.is_visible(".movable input") == moving != tab.is_visible(".movable img")
