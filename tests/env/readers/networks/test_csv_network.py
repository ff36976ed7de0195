import codecs
import math
import re
import unicodedata

import pytest

import mgrestore_env as mg

CLEAN = mg.Network(
    buses=tuple(mg.Bus(name, 11) for name in ("Süd", "Café", "Mill Road", "704")),
    lines=(
        mg.Line("Süd", "Café", 0.125, 0.25, 1200),
        mg.Line("Café", "Mill Road", 1.375, 0.4, math.inf),
        mg.Line("Café", "704", 0.5, 0.001, 150.5),
    ),
    loads=(mg.Load("Café", 1250.5, 300), mg.Load("Mill Road", 85, -40.25), mg.Load("704", 120, 40)),
    substation="Süd",
)


def european(text):
    return text.replace(",", ";").replace(".", ",")


def header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


SAVED_AS = {
    "clean": lambda text: text,
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "excel's unicode text": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text),
    "old mac": lambda text: text.replace("\n", "\r"),
    "decimal commas": european,
    "thousands": lambda text: european(text).replace("1250,5", "1.250,5").replace("1200", "1.200"),
    "quoted thousands": lambda text: text.replace("1250.5", '"1,250.5"').replace("1200", '"1,200"'),
    "sep line": lambda text: "sep=;\n" + european(text),
    "header case and spaces": header(lambda names: names.upper().replace("_", " ").replace(",", " , ")),
    "units in brackets": header(lambda names: re.sub(r"_(ohm|kw|kvar|a)\b", r" (\1)", names)),
    "title": lambda text: "Our feeder, as of March\n\n" + text,
    "blank rows and a comment": lambda text: text.replace("\n", "\n\n,,\n# checked\n"),
    "trailing commas": lambda text: text.replace("\n", ",\n"),
    "no last line break": str.rstrip,
    "index column": lambda text: "".join(f"{n or ''},{line}\n" for n, line in enumerate(text.splitlines())),
    "bus as a float": lambda text: text.replace("704", "704.0"),
    "remarks": header(lambda names: names + ",Notes,#length"),
}


@pytest.mark.parametrize("saved", SAVED_AS.values(), ids=SAVED_AS)
def test_tables_as_people_save_them_give_the_same_network(tables, saved):
    assert mg.read_network(tables(buses=saved, lines=saved, loads=saved)) == CLEAN


def test_a_row_of_units_is_skipped_unless_it_contradicts_the_header(tables):
    assert mg.read_network(tables(loads=header(lambda names: names + "\n,[kW],[kvar]"))) == CLEAN
    with pytest.raises(mg.MicrogridError, match=r"row 2, column p_kw: 'MW' is not a number"):
        mg.read_network(tables(loads=header(lambda names: names + "\n,MW,Mvar")))


def test_another_code_page_is_noted_and_can_be_named(tables):
    russian = dict.fromkeys(("buses", "lines", "loads"), lambda t: re.sub("Süd|Café", _cyrillic, t).encode("cp1251"))
    assert "Windows-1252" in mg.read_network(tables(**russian)).notes[0]
    assert mg.read_network(tables(**russian), encoding="cp1251").substation == "Юг"


def _cyrillic(found):
    return {"Süd": "Юг", "Café": "Кафе"}[found[0]]


def test_rows_for_one_bus_add_up_with_a_note(tables):
    network = mg.read_network(tables(loads=lambda text: text + "704,30,5\n"))
    assert network.loads[-1] == mg.Load("704", 150, 45)
    assert "several rows for bus 704" in network.notes[0]


def test_turning_a_transformer_keeps_its_physics(tables):
    # 1 pu behind a 1.05:1 tap and 0.016 ohm at 0.4 kV, which is 0.01 pu on the load's 100 kVA: V² − V/1.05 + 0.01 = 0.
    expected = (1 / 1.05 + math.sqrt(1 / 1.05**2 - 0.04)) / 2
    for line in ("hv,lv,0.016,0,1.05", f"lv,hv,{0.016 * (1.05 * 11 / 0.4) ** 2},0,{1 / 1.05}"):
        folder = tables(
            buses="bus,kv\nhv,11\nlv,0.4\n",
            lines=f"from_bus,to_bus,r_ohm,x_ohm,ratio\n{line}\n",
            loads="bus,p_kw,q_kvar\nlv,100,0\n",
        )
        assert mg.read_network(folder).summary()["min_voltage_pu"] == pytest.approx(expected, abs=1e-9)


def test_an_island_can_be_chosen(tables):
    folder = tables(lines=lambda text: text.replace("Süd,Café,0.125,0.25,1200\n", ""))
    with pytest.raises(mg.MicrogridError, match=r"2 separate islands: island=Süd \(1 bus, 0 kW\), island=Café \(3"):
        mg.read_network(folder)
    network = mg.read_network(folder, island=704, substation="Mill Road")
    assert [(line.from_bus, line.to_bus) for line in network.lines] == [("Mill Road", "Café"), ("Café", "704")]


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        (
            "lines",
            "150.5\n",
            "150.5\nMill Road,704,1,1,\n",
            r"lines.csv, row 5: line Mill Road-704 closes a loop with Café-Mill Road \(.*row 3\), Café-704 \(.*row 4\)",
        ),
        ("lines", "150.5\n", "150.5\n704,Café,1,1,\n", "row 5: .* loop .* Give parallel lines as one"),
        ("lines", "150.5\n", "150.5\n704,704,1,1,\n", "row 5: line 704-704 joins a bus to itself"),
        ("buses", "704,11\n", "704,11\n705,11\n", "bus 705 cut off"),
        ("buses", "704,11\n", "704,11\n704,11\n", "buses.csv, row 6: bus 704 is listed twice"),
        ("buses", "704,11", "704,0", "buses.csv, row 5: kv must be above 0"),
        ("loads", "Mill Road", "Mill Raod", "loads.csv, row 3, column bus: unknown bus 'Mill Raod'.*mean 'Mill Road'"),
        ("lines", "max_a", "max_amp", "lines.csv: unknown column 'max_amp'. Did you mean 'max_a'"),
        ("loads", "p_kw", "p_mw", "loads.csv: the header has no column 'p_kw'. It has bus, p_mw, q_kvar"),
        ("loads", "q_kvar\n", "q_kvar,P kW,p-kw\n", "unknown column 'P kW'"),
        ("lines", "1200", "-1200", "lines.csv, row 2: max_a must be above 0, not -1200"),
        ("lines", "1200", "nan", "lines.csv, row 2: max_a .* must be a finite number, not nan"),
        ("lines", "1.375", "inf", "lines.csv, row 3: r_ohm must be a finite number, not inf"),
        ("lines", "1.375", "-1", "lines.csv, row 3: r_ohm must be at least 0"),
        ("loads", "85", "#DIV/0!", "loads.csv, row 3, column p_kw: '#DIV/0!' is not a number"),
        ("loads", "85", "", "loads.csv, row 3: p_kw is blank"),
        ("loads", "1250.5", "1250,5", "loads.csv, row 2: 4 cells, but the header has 3. A decimal comma"),
        ("loads", "120,40\n", "12", "loads.csv, row 4: only 2 of 3 cells; the file is cut short"),
        ("loads", "Mill Road", '"Mill Road', "loads.csv, row 3: a quotation mark is never closed"),
    ],
)
def test_a_fault_is_named_with_its_place(tables, table, old, new, message):
    with pytest.raises(mg.MicrogridError, match=message):
        mg.read_network(tables(**{table: lambda text: text.replace(old, new)}))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("bus;p_kw;q_kvar\n704;1.200;40\n", r"row 2, column p_kw: '1.200' is ambiguous.*Write 1200 or 1.2000"),
        ("bus\tp_kw\tq_kvar\n704\t1,200\t40\n", "'1,200' is ambiguous"),
        (b"", "the file is empty"),
        (b"PK\x03\x04...", "this is a workbook"),
        (b"\x7fELF\0\0\x01\x02", "not a text file"),
        ("bus,p_kw,q_kvar\n".encode("utf-16")[:-1], "cut short"),
    ],
)
def test_an_unreadable_table_says_why(tables, content, message):
    with pytest.raises(mg.MicrogridError, match=f"loads.csv.*{message}"):
        mg.read_network(tables(loads=content))


def test_a_missing_table_is_named(tables):
    ((folder := tables()) / "lines.csv").unlink()
    with pytest.raises(mg.MicrogridError, match=r"there is no lines\.csv"):
        mg.read_network(folder)
