"""Cells that a workbook stores in a way of its own."""

import zipfile
from datetime import date, datetime
from pathlib import Path

import pytest

import mgrestore_env as mg

openpyxl = pytest.importorskip("openpyxl")
HOURS = [datetime(2024, 5, 1, hour) for hour in range(4)]


def workbook(rows, saved=None):
    """`saved` gives the XML with which to replace each formula's empty value, in order."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save("w.xlsx")
    with zipfile.ZipFile("w.xlsx") as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    Path("w.xlsx").unlink()
    sheet = parts["xl/worksheets/sheet1.xml"].replace("<v></v>", "<v />").replace("<v/>", "<v />")
    for value in saved or ():
        sheet = sheet.replace("<v />", f"<v>{value}</v>", 1)
    with zipfile.ZipFile("w.xlsx", "w") as archive:
        for name, text in (parts | {"xl/worksheets/sheet1.xml": sheet}).items():
            archive.writestr(name, text)
    return "w.xlsx"


@pytest.mark.parametrize("epoch", [datetime(1899, 12, 30), datetime(1904, 1, 1)])
def test_24_00_ends_the_day_in_both_systems_of_dates(proposed, epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.append(["Date", "Time", "wind"])
    for hour in range(1, 25):
        book.active.append([date(2024, 5, 1), hour / 24, hour / 32])
        book.active.cell(hour + 1, 2).number_format = "h:mm"
    book.save("w.xlsx")
    weather = proposed(weather="w.xlsx").weather
    assert (weather.hour[-1], weather.actual[-1, 0]) == (23, 0.75)


@pytest.mark.parametrize("saved", [None, [0] * 4])
def test_formulas_with_no_saved_value_are_refused_only_where_they_are_used(proposed, saved):
    path = workbook([["time", "load", "wind"], *([time, 0.5, "=1/4"] for time in HOURS)], saved)
    with pytest.raises(mg.MicrogridError, match="row 2, column wind: this formula has no saved value"):
        proposed(weather=path)
    assert proposed(weather=path, wind="none").weather.demand[0, 0] == 0.5


def test_saved_values_are_read(proposed):
    path = workbook([["time", "wind"], *([time, "=1/4"] for time in HOURS)], [0, 0.25, 0, 0.5])
    assert proposed(weather=path).weather.actual[:, 0].tolist() == [0, 0.25, 0, 0.5]


@pytest.mark.parametrize("first", [HOURS[0], "=DATE(2024,5,1)"])
def test_times_with_no_saved_value_are_refused(proposed, first):
    path = workbook([["time", "wind"], [first, 0.5], *([f"=A{row}+1/24", 0.5] for row in range(2, 6))])
    with pytest.raises(mg.MicrogridError, match="no saved value"):
        proposed(weather=path)
