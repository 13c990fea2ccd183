"""A roof runs hotter than a rack, and a cell hotter than its module's back."""

import math

import pytest
from harness import STEP
from plant import PLANT, Outcome, series, source, table

ROWS = series(4)
WEATHER = ["G", "Ta", "Ws"]


@pytest.mark.parametrize(("mounting", "a", "b", "step"), [("close_roof", -2.98, -0.0471, 1), ("insulated", -2.81, -0.0455, 0)])
def test_a_roof_without_a_sensor_follows_the_sandia_model(tmp_path, mounting, a, b, step):
    fleet = PLANT.replace("noct = 45", f"mounting = '{mounting}'") + source(names=WEATHER)
    outcome = Outcome(tmp_path, fleet, **{"in": table(ROWS, WEATHER)})
    hours = outcome.rows("hourly", "irradiation, temp_air, wind_speed, temp_estimate, temp_cell_estimate", "irradiation > 650")
    assert len(hours) > 10
    for light, air, wind, module, cell in hours:
        assert module == pytest.approx(air + light * math.exp(a + b * wind), abs=1.5)
        assert cell == pytest.approx(module + step * light / 1000, abs=STEP)


def test_a_roof_does_not_borrow_from_a_rack(tmp_path):
    arrays = "{ id = 'rack', kind = 'flat_plate' }, { id = 'roof', kind = 'flat_plate', mounting = 'close_roof' }, { id = 'a'"
    fleet = PLANT.replace('{ id = "a"', arrays) + source("weather", WEATHER) + source("probe", ["Tm"], "array = 'a'")
    outcome = Outcome(tmp_path, fleet, weather=table(ROWS, WEATHER), probe=table(ROWS, ["Tm"]))
    noon = outcome.rows("flat_samples", "poa_global, temp_estimate, temp_cell_estimate", "time = '2023-05-11 12:00'")
    (light, sensed, cell), (_, rack, _), (_, roof, _) = noon
    assert rack == pytest.approx(sensed, abs=0.1) and roof > rack + 10
    assert cell == pytest.approx(sensed + 3 * light / 1000, abs=STEP)
