"""Asset lists, and one source for a whole fleet."""

import json

import openpyxl
import pytest
from harness import count, differences, pvtherm, sql, stored, wait_for
from plant import RATIO, series, stamp, table

ROWS = series(1)
CHANNELS = "poa_global = 'G', temp_air = 'Ta', temp_module = 'Tm'"
BY_FOLDER = f"[[source]]\nid = 'all'\nfiles = '{{plant}}/*.csv'\nchannels = {{ {CHANNELS}, power = 'P' }}\n"
CLEAN = "plant,timezone,kind,rated_power,gamma,latitude,longitude\nnorth,UTC,flat_plate,10000,-0.004,45.5,0\nSüd 2,UTC,flat_plate,12500,-0.004,45.25,0\n"
GERMAN = """Anlagenliste;;;;;
Stand 01.05.2023;;;;;

Anlage;Leistung;Notiz;Gamma (%/K);Latitude;Longitude
north;10,0;"erste
zweite; Zeile";-0,4;45,5° N;0
Süd 2;12,5;;-0,4;45,25;0
Ende der Liste
"""
MAPPED = """[assets]
file = 'list.csv'
columns = { plant = 'Anlage', rated_power = { column = 'Leistung', unit = 'kWp' } }
defaults = { timezone = 'UTC', kind = 'flat_plate' }
ignore = ['Notiz']
"""


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True, parents=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())


def run(folder, fleet, files, status=0):
    write(folder, {"fleet.toml": fleet, **files})
    return pvtherm("run", "--config", folder / "fleet.toml", "--out", folder / "out", "--replace", folder, status=status)


def ratios(folder):
    return {
        (plant, array): round(ratio, 3)
        for plant, array, ratio in sql(f'SELECT plant, "array", performance_ratio FROM {stored(folder / "out", "daily")}')
    }


def workbook(folder):
    book = openpyxl.Workbook()
    book.active.append(["Nothing on this sheet"])
    sheet = book.create_sheet("Plants")
    for row in [
        ["Our plants"],
        [],
        ["Plant", "Timezone", "Kind", "Rated power (kW)", "gamma"],
        ["north", "UTC", "Flat plate", 10, -0.004],
        ["Süd 2", "UTC", "flat_plate", 12.5, -0.004],
    ]:
        sheet.append(row)
    book.save(folder / "list.xlsx")
    return (folder / "list.xlsx").read_bytes()


@pytest.mark.parametrize("form", ["clean", "german", "utf-16", "xlsx"])
def test_a_list_as_operators_keep_it_and_one_source_for_all(tmp_path, form):
    head, name, content = {
        "clean": ("assets = 'list.csv'\n", "list.csv", CLEAN),
        "german": (MAPPED, "list.csv", GERMAN.replace("\n", "\r\n").encode("cp1252")),
        "utf-16": ("assets = 'list.csv'\n", "list.csv", CLEAN.replace(",", "\t").encode("utf-16")),
        "xlsx": ("assets = 'list.xlsx'\n", "list.xlsx", form == "xlsx" and workbook(tmp_path)),
    }[form]
    done = run(
        tmp_path,
        head + BY_FOLDER,
        {name: content, "north/may.csv": table(ROWS), "Süd 2/may.csv": table(ROWS), "unlisted/may.csv": table(ROWS)},
        status=1,
    )
    assert ratios(tmp_path) == {("north", "a"): RATIO, ("Süd 2", "a"): round(RATIO / 1.25, 3)}
    assert 'unknown plant "unlisted"' in done.stderr and count(tmp_path / "out", "rejects") == 288
    assert "not read" not in done.stderr


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (CLEAN.replace("12500", "12 kV"), 'row 3, column "rated_power": "12 kV" is not a number'),
        (CLEAN.replace("12500,-0.004", "12500,-0.4"), 'row 3, column "gamma": `gamma` is -0.4'),
        (CLEAN.replace("45.25", "145"), 'row 3, column "latitude"'),
        (CLEAN.replace("2,UTC", "2,Mars"), 'row 3, column "timezone": unknown time zone'),
        (CLEAN.replace("2,UTC,flat_plate", "2,UTC,thin"), 'row 3, column "kind"'),
        (CLEAN.replace("Süd 2", "north").replace("45.25", "45.5"), 'row 3: array "a" of plant "north" is in row 2 too'),
        (CLEAN.replace("Süd 2", ""), 'row 3, column "plant"'),
        (CLEAN.replace("12500", "12,500"), "row 3: it has 8 cells"),
        (CLEAN.replace("plant,", "site,"), 'no column "plant"'),
        (
            "plant;timezone;kind;rated_power\nnorth;UTC;flat_plate;6.600\n",
            'row 2: "6.600" could have a decimal mark or a thousands separator',
        ),
        ("\n" + CLEAN.replace("north,UTC", '"no\nrth",UTC').replace("12500", "x"), "row 4"),
    ],
)
def test_an_error_names_its_row_and_column(tmp_path, text, told):
    write(tmp_path, {"fleet.toml": "assets = 'list.csv'", "list.csv": text})
    assert told in pvtherm("check", "--config", tmp_path / "fleet.toml", status=2).stderr


def test_a_column_that_is_not_read_is_named(tmp_path):
    write(tmp_path, {"fleet.toml": "assets = 'list.csv'", "list.csv": CLEAN.replace("rated_power", "rated_pwr")})
    assert '"rated_pwr" (did you mean `rated_power`?)' in pvtherm("check", "--config", tmp_path / "fleet.toml").stderr


def test_trackers_changes_and_lists_in_cells(tmp_path):
    text = """plant,array,from,rated_power,tracker,tracker.max_angle,former_ids
p,east,,5000,yes,55,"old, older"
p,west,,5000,no,,
p,west,2023-05-08,10000,,,
"""
    fleet = "assets = { file = 'list.csv', defaults = { timezone = 'UTC', kind = 'flat_plate', tilt = 30, azimuth = 270 } }\n"
    source = f"[[source]]\nid = 'all'\nfiles = '{{array}}_*.csv'\nchannels = {{ {CHANNELS}, power = 'P' }}\n"
    half = [row | {"P": row["P"] / 2} for row in ROWS]
    run(tmp_path, fleet + source, {"list.csv": text, "older_may.csv": table(half), "west_may.csv": table(ROWS)})
    assert ratios(tmp_path) == {("p", "east"): RATIO, ("p", "west"): RATIO}
    sets = sql(f"SELECT coefficients_json FROM {stored(tmp_path / 'out', 'coefficients')} WHERE kind = 'configured' ORDER BY \"array\"")
    east, west = (json.loads(text) for (text,) in sets)
    assert (east["orientation"]["tracker"]["max_angle"], west["from"]) == (55, "2023-05-08")


TWO_ARRAYS = r"""
[assets]
text = "plant,array,rated_power\np,INV 1,5000\np,INV 10,2500\np,idle,100"
defaults = { timezone = 'UTC', kind = 'flat_plate' }
"""
COLUMNS = [
    {
        "time": stamp(minute),
        "G": row["G"],
        "Ta": row["Ta"],
        "Tm": row["Tm"],
        "INV 1 Power": row["P"] / 2,
        "INV 10 Power": row["P"] / 4,
        "INV 2 Power": 7,
    }
    for minute, row in list(enumerate(ROWS))[::5]
]


@pytest.mark.parametrize("form", ["csv", "jsonl"])
def test_a_column_for_each_array(tmp_path, form):
    rows = [*COLUMNS, COLUMNS[0] | {"time": "noon"}]
    lines = [",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows)] if form == "csv" else map(json.dumps, rows)
    source = f"[[source]]\nid = 'wide'\nfiles = 'wide.*'\nchannels = {{ {CHANNELS}, power = '{{array}} Power' }}\n"
    done = run(tmp_path, TWO_ARRAYS + source, {f"wide.{form}": "\n".join(lines)})
    found = sql(f'SELECT "array", round(performance_ratio, 3) FROM {stored(tmp_path / "out", "daily")} ORDER BY 1')
    assert found == [("INV 1", RATIO), ("INV 10", RATIO), ("idle", None)]
    assert '"INV 2 Power" is not read' in done.stderr and count(tmp_path / "out", "rejects") == 1


def test_running_services_take_an_edited_list(stack):
    listed = stack.folder / "list.csv"
    listed.write_text(CLEAN)
    ingest, processor, _ = stack.configure("assets = 'list.csv'\n").start_all()
    rows = table(ROWS, ["G", "Ta", "P"]).replace("time,G,Ta,P", "plant,time,poa_global,temp_air,power").replace("\n2023", "\nnew,2023")
    listed.write_text(CLEAN + "new,UTC,flat_plate,ten,-0.004,45,0\n")
    wait_for(lambda: processor.total("pvtherm_config_current") == 0, "the refusal")
    listed.write_text(CLEAN + "new,UTC,flat_plate,10000,-0.004,45,0\n")
    wait_for(lambda: processor.total("pvtherm_config_current") == 1 and "loaded the changed" in ingest.log.read_text(), "the new list")
    ingest.send(rows)
    expected = stack.batch(rows)
    stack.wait_equal(expected)
    assert count(expected, "daily") == 1 and differences(expected, stack.out) == {}
