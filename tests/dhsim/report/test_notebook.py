"""What a notebook shows of a scenario, a result and a study."""

from xml.etree import ElementTree

import dhsim

TEXT = "<b>&$x$"


def cells(thing):
    page = ElementTree.fromstring(thing._repr_html_().replace("<br>", "<br/>"))
    assert page.find(".//b") is None and page.find(".//strong").text == TEXT
    return [[cell.text for cell in row] for row in page.iter("tr")]


def test_figures_are_shown_and_users_text_stays_text():
    scenario = dhsim.load(
        {
            "name": TEXT,
            "currency": TEXT,
            "time": {"duration": "4h"},
            "nodes": {"town": {"demand": 10}},
            "units": {TEXT: {"node": "town", "max_heat": 12, "cost": 30}},
        }
    )
    assert [TEXT, "town", "12", "30"] in cells(scenario)
    assert [TEXT, "town", "40", "4", "0", "1,200"] in cells(dhsim.run(scenario))
    variants = {"base": {}, TEXT: {"nodes.town.demand": 11}}
    study = dhsim.study({"name": TEXT, "scenario": scenario, "variants": variants}, workers=0)
    assert [[row[0], *row[3:5]] for row in cells(study)[1:]] == [
        ["base", "1,200", None],
        [TEXT, "1,320", "120"],
    ]


def test_long_lists_are_cut_and_warnings_are_shown():
    units = {f"u{n}": {"node": "town", "max_heat": 1, "cost": n + 1} for n in range(23)}
    keys = {"time": {"duration": "2h"}, "nodes": {"town": {"demand": 99}}, "units": units}
    page = dhsim.load(keys)._repr_html_()
    assert "and 3 more" in page and "Warning: " in page
