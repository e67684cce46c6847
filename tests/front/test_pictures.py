"""What each kind of picture shows, read from the figure's own data."""

import numpy as np
import pytest
from matplotlib.contour import ContourSet

import conftube as ct
from helpers import EXAMPLES


def curves(ax):
    """The estimates drawn, each as its x and its y."""
    return [line.get_xydata().T for line in ax.lines if line.get_linewidth() == 1.8]


def dots(ax):
    return np.vstack([line.get_xydata() for line in ax.lines if line.get_linestyle() == "None"])


def words(figure):
    return " ".join(
        " ".join(each.get_text().split())
        for each in figure.findobj(lambda each: hasattr(each, "get_text"))
    )


def test_logs_get_log_axes_in_the_users_units():
    band = ct.fit("log(brain) ~ log(body)", EXAMPLES / "mammals.csv").band("observed")
    (ax,) = band.plot().axes
    ((x, y),) = curves(ax)
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_xlabel(), ax.get_ylabel()) == (
        "log",
        "log",
        "body",
        "brain",
    )
    np.testing.assert_allclose(y, band.at({"body": x}, scale="original")["estimate"])
    assert np.diff(np.log10(x)).max() < 0.2


def test_a_curve_breaks_at_a_jump():
    fit = ct.fit("y ~ day + I(day > 100)", EXAMPLES / "holidays.csv")
    ((x, y),) = curves(fit.band("observed").plot().axes[0])
    gaps = np.flatnonzero(np.isnan(y))
    assert x[gaps[0] - 1] == pytest.approx(100) == x[gaps[-1] + 1]


def test_each_covariate_gets_a_panel_with_partial_residuals(cars):
    fit = ct.fit("mpg ~ wt + hp + disp + drat + qsec + C(cyl) + am + C(gear)", cars)
    figure = fit.band("observed", tol=0.02).plot()
    assert sorted(ax.get_xlabel() for ax in figure.axes) == [
        "am",
        "cyl",
        "disp",
        "drat",
        "gear",
        "hp",
        "qsec",
        "wt",
    ]
    ax = next(ax for ax in figure.axes if ax.get_xlabel() == "wt")
    ((x, y),), cases = curves(ax), dots(ax)
    np.testing.assert_allclose(
        cases[:, 1] - np.interp(cases[:, 0], x, y), fit.residuals["mpg"], atol=1e-8
    )
    assert words(figure).count("am = 0") == 1 and "am = 0." not in words(figure).replace(
        "am = 0. ", ""
    )


def test_groups_share_one_panel_in_colour(cars):
    band = ct.fit("mpg ~ wt * C(am)", cars).band("observed")
    (ax,) = band.plot().axes
    assert len({line.get_color() for line in ax.lines if line.get_linewidth() == 1.8}) == 2
    for level, (x, y) in enumerate(curves(ax)):
        np.testing.assert_allclose(y, band.at({"wt": x, "am": [level] * len(x)})["estimate"])


def test_a_surface_gets_contours_of_each_response_with_the_design():
    table = ct.read_table(EXAMPLES / "composite2.csv")
    band = ct.fit("y1 + y2 ~ x1 * x2 + I(x1^2) + I(x2^2)", table).band("observed", tol=0.01)
    maps = [ax for ax in band.plot().axes if ax.get_xlabel() == "x1" and ax.get_ylabel() == "x2"]
    assert len(maps) == 2
    for ax, name in zip(maps, ("y1", "y2"), strict=True):
        contours = next(
            each for each in ax.collections if isinstance(each, ContourSet) and not each.filled
        )
        level, path = max(
            zip(contours.levels, contours.get_paths(), strict=True), key=lambda pair: len(pair[1])
        )
        found = band.at(dict(zip(("x1", "x2"), 0.9999 * path.vertices.T, strict=True)))
        np.testing.assert_allclose(
            found.loc[found["response"] == name, "estimate"], level, atol=0.05
        )
        assert set(map(tuple, dots(ax))) == set(map(tuple, table[["x1", "x2"]].to_numpy()))


def test_differences_without_a_covariate_make_one_forest(cars):
    found = ct.fit("mpg ~ C(cyl) + wt", cars).compare("cyl")
    (ax,) = found.plot().axes
    spans = sorted(
        tuple(segment[:, 0]) for each in ax.collections for segment in each.get_segments()
    )
    np.testing.assert_allclose(spans, sorted(map(tuple, found.at()[["lower", "upper"]].to_numpy())))


def test_a_comparison_of_curves_shows_the_groups_above_their_difference():
    table = ct.read_table(EXAMPLES / "growth.csv").query("diet != 'lean'")
    found = ct.compare("length ~ day + I(day^2)", table, by="diet", over="observed")
    top, bottom = found.plot().axes
    ((x, y),), groups = curves(bottom), curves(top)
    np.testing.assert_allclose(y, found.at({"day": x})["estimate"])
    np.testing.assert_allclose(np.interp(x, *groups[1]) - np.interp(x, *groups[0]), y, atol=1e-2)
    assert len(dots(top)) == len(table)


def test_a_limit_and_its_crossing_are_marked_and_a_lower_band_is_open_above():
    band = ct.fit("potency ~ month", EXAMPLES / "stability.csv").band(
        {"month": (0, 36)}, side="lower"
    )
    (ax,) = band.plot(above=90).axes
    ((_, crossing),) = band.where(above=90)
    assert any(list(line.get_ydata()) == [90, 90] for line in ax.lines)
    assert any(list(line.get_xdata()) == pytest.approx([crossing] * 2) for line in ax.lines)
    assert ax.collections[-1].get_paths()[0].vertices[:, 1].max() == pytest.approx(ax.get_ylim()[1])
