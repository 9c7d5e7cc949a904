"""Figures as files."""

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from gravcore.io._figures import write_figure


@pytest.mark.parametrize("style", [{}, {"savefig.transparent": True, "savefig.bbox": "tight"}])
def test_a_png_holds_the_pixels_that_matplotlib_saves(tmp_path, style):
    figure = Figure((2.37, 1.71))
    figure.subplots().imshow(np.random.default_rng(0).random((9, 9)))
    with matplotlib.rc_context(style):
        write_figure(figure, tmp_path / "ours.png", dpi=77)
        figure.savefig(tmp_path / "theirs.png", dpi=77)
    with Image.open(tmp_path / "ours.png") as ours, Image.open(tmp_path / "theirs.png") as theirs:
        np.testing.assert_array_equal(ours.convert("RGBA"), theirs)
        assert ours.info["dpi"] == pytest.approx(theirs.info["dpi"])
