"""A site file as `scan` wrote it for emulated devices. Never edit the sample."""

from pathlib import Path

from pvedge_gateway.site import load_site


def test_it_opens_with_its_sums_and_its_choice_of_meter():
    site = load_site(Path(__file__).parent / "v2" / "scanned-site.toml")
    assert [(term.sign, term.point) for term in site.terms("battery_power")] == [
        (1, "string_4"),
        (-1, "string_3"),
    ]
    (grid,) = site.terms("grid_power")
    assert site.devices[grid.device].spec(grid.point)["instance"] == "G9"
