import ast
import io
import re

import pytest

import movecore as mc

KEYWORD = r"\b\w+=(?:\{.*?\}|'[^']*'|True|False)"


@pytest.fixture
def read():
    """Read a track from the text of a file."""
    return lambda text, **keywords: mc.read_track(io.StringIO(text), **keywords)


@pytest.fixture
def offers():
    """Return each set of keywords in a message, as a user would paste it."""

    def parse(call):
        pairs = (keyword.split("=", 1) for keyword in re.findall(KEYWORD, call))
        return {name: ast.literal_eval(value) for name, value in pairs}

    return lambda message: [
        parse(call) for call in re.findall(rf"{KEYWORD}(?:, {KEYWORD})*", str(message))
    ]


@pytest.fixture
def advice(offers):
    """Return the first set of keywords in a message."""
    return lambda message: offers(message)[0]
