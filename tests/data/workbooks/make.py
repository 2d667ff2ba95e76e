"""Makes the workbooks beside this file. Needs openpyxl and LibreOffice."""

import datetime as dt
import os
import shutil
import subprocess
import tempfile

import openpyxl

os.chdir(os.path.dirname(os.path.abspath(__file__)))
book = openpyxl.Workbook()
book.remove(book.active)
HEAD = ["owner", "owned", "share"]


def sheet(name, rows, merges=(), formats=None, hidden=()):
    new = book.create_sheet(name)
    for row in rows:
        new.append(row)
    for cells in merges:
        new.merge_cells(cells)
    for cell, code in (formats or {}).items():
        new[cell].number_format = code
    for row in hidden:
        new.row_dimensions[row].hidden = True
    return new


sheet("Cover", [["Made-up register"]])
sheet("Old", [HEAD, ["Old", "Top", 0.9]]).sheet_state = "hidden"
sheet("Percent", [HEAD, ["Ada", "Top", 0.6], ["Top", "Low", 0.5]], formats={"C2": "0%", "C3": "0.0 %"})
sheet("Mixed", [HEAD, ["Ada", "A", 0.6], ["Ada", "B", 0.6], ["Ada", "C", 40]], formats={"C2": "0%", "C4": '0"%"'})
sheet("Signs", [HEAD, ["Ada", "A", 0.6], ["Ada", "B", "30%"], ["Ada", "C", 40]], formats={"C2": "0%"})
sheet(
    "Types",
    [
        ["gates", "height", "both", "id", "code", "day", "time", "open", "big", "name"],
        ["1,2", 1.125, 1.125, "1.1", "007", dt.date(2024, 2, 1), dt.time(10, 30), True, 1e20, "A  & <B>"],
        ["3,4", 2.25, "0,5", "1.10", "7", dt.date(2023, 12, 31), dt.time(0, 0, 5), False, 0.5, "Ærø"],
    ],
)
sheet("Errors", [HEAD, ["Ada", "Top", 0.6], ["Ben", "=NA()", 0.1], ["=1/0", "Far", 0.9]])
sheet(
    "Merged",
    [
        ["Made-up sales"],
        ["node", "label", "2023", None, "2024"],
        [None, None, "in", "out", "in", "out"],
        ["a", "retail", 1, 2, 3, 10],
        ["b", None, 4, 5, 6],
        ["c", None, 7, 8, 9, 20],
    ],
    merges=["A1:F1", "A2:A3", "B2:B3", "C2:D2", "E2:F2", "B4:B6", "F4:F5"],
)
sheet("Across", [["Parties", None, "Stake"], HEAD, ["Ada", "Top", 0.6], ["Top", None, 0.1]], merges=["A1:B1", "A4:B4"])
sheet(
    "Report",
    [
        HEAD,
        ["Ada", "Top", 0.25, None, "check this"],
        ["Total", "Top", 0.25],
        HEAD,
        ["Top", "Low", 0.125],
        ["Total", None, "=SUM(C2:C5)"],
    ],
    hidden=[5],
)

with tempfile.TemporaryDirectory() as folder:
    book.save(f"{folder}/kinds.xlsx")
    shutil.copy(f"{folder}/kinds.xlsx", "uncomputed.xlsx")
    for kind in ["xlsx", "xls", "ods"]:
        subprocess.run(["soffice", "--headless", "--convert-to", kind, f"{folder}/kinds.xlsx"], check=True)
