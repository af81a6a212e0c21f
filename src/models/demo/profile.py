"""Profiles each table in inputs/, writes outputs/report.md and prints a summary."""

import csv
import io
import os
import re
import statistics
import unicodedata
from collections import Counter

# The sandbox's Python can't open a larger file.
MAX_BYTES = 8 * 2**20
MISSING = {"", "na", "n/a", "#n/a", "null", "nan", "-"}
PLAIN = re.compile(r"[+-]?(\d+|\d{1,3}(,\d{3})+)?(\.\d+)?([eE][+-]?\d+)?")
COMMA = re.compile(r"[+-]?(\d+|\d{1,3}(\.\d{3})+)?(,\d+)?([eE][+-]?\d+)?")


def read_rows(text: str, delimiter: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = ([" ".join(cell.split()) for cell in row] for row in reader)
    return [row for row in rows if any(row) and not row[0].startswith("```")]


def pick_delimiter(text: str) -> str:
    """The delimiter under which the most rows agree on a width of two or more."""

    def agreement(delimiter: str) -> tuple[int, int]:
        widths = Counter(len(row) for row in read_rows(text[:50_000], delimiter) if len(row) > 1)
        return max(((rows, width) for width, rows in widths.items()), default=(0, 0))

    return max("\t;|,", key=lambda delimiter: (agreement(delimiter)[0], delimiter != ","))


def read_table(text: str) -> tuple[list[str], list[list[str]], str]:
    declared = re.match(r'"?sep=(.)"?\n', text)
    if declared:
        text = text[declared.end():]
    delimiter = declared.group(1) if declared else pick_delimiter(text)
    rows = read_rows(text, delimiter)
    if not rows:
        return [], [], delimiter
    # A title above the header fills one cell where the table fills several.
    start = next((at for at, row in enumerate(rows[:10]) if sum(map(bool, row)) > 1), 0)
    width = max(map(len, rows[start:]))
    header, *body = [row + [""] * (width - len(row)) for row in rows[start:]]
    if continues_header(header, body):
        second = body.pop(0)
        header = second if all(second) else [f"{name} {unit}".strip() for name, unit in zip(header, second)]
    kept = [at for at in range(width) if header[at] or any(row[at] for row in body)]
    names = [header[at] or f"column {at + 1}" for at in kept]
    return names, [[row[at] for at in kept] for row in body if row != header], delimiter


def continues_header(header: list[str], body: list[list[str]]) -> bool:
    """Whether the first row holds the names under a row of groups, or the units under a row of names."""
    if len(body) < 3:
        return False
    first, *rest = body[:20]
    numeric = [at for at in range(len(header)) if all(is_number(bare(row[at])) for row in rest)]
    if not any(first[at].lower() not in MISSING for at in numeric) or any(is_number(bare(cell)) for cell in first):
        return False
    return (all(first) and not all(header)) or not any(cell for at, cell in enumerate(first) if at not in numeric)


def is_number(cell: str) -> bool:
    return fits(PLAIN, [cell]) or fits(COMMA, [cell])


def bare(cell: str) -> str:
    """A number without its currency sign, percent sign, or spaces, and with its minus sign in front."""
    text = re.sub(r"[\s'’$€£¥%]", "", unicodedata.normalize("NFKC", cell)).replace("−", "-")
    return re.sub(r"^\((.+)\)$|^(.*\d)-$", r"-\1\2", text)


def fits(pattern: re.Pattern[str], cells: list[str]) -> bool:
    return bool(cells) and all(re.match(r"[+-]?[.,]?\d", cell) and pattern.fullmatch(cell) for cell in cells)


def read_numbers(cells: list[str], comma_by_default: bool) -> tuple[list[float], str]:
    """The column as numbers, or none; and a note on whatever makes that reading doubtful."""
    plain, comma = fits(PLAIN, cells), fits(COMMA, cells)
    if not plain and not comma:
        odd = [cell for cell in cells if not is_number(cell)]
        return [], f"{escape(odd[0][:40])} is not a number, so the column is counted as text" if 0 < 2 * len(odd) < len(cells) else ""
    use_comma = comma and (not plain or comma_by_default)
    numbers = [float(c.replace(".", "").replace(",", ".") if use_comma else c.replace(",", "")) for c in cells]
    doubtful = next((at for at, cell in enumerate(cells) if plain and comma and re.search("[.,]", cell)), None)
    if doubtful is None:
        return numbers, ""
    return numbers, f"{cells[doubtful]} was read as {figure(numbers[doubtful])}; the file does not show its decimal mark"


def figure(number: float) -> str:
    return f"{number:.4f}".rstrip("0").rstrip(".") if abs(number) >= 0.01 else f"{number:.4g}"


def escape(text: str) -> str:
    return re.sub(r"([\\`*\[\]<>|])", r"\\\1", " ".join(text.split()))


def table(heading: str, columns: list[str], rows: list[list[str]]) -> list[str]:
    lines = [columns, ["---"] * len(columns), *rows]
    return [f"### {heading}", "", *("| " + " | ".join(line) + " |" for line in lines), ""] if rows else []


def profile(name: str) -> tuple[list[str], str]:
    with open(f"inputs/{name}", encoding="utf-8") as file:
        names, rows, delimiter = read_table(file.read())
    notes = []
    if len(rows) > 1 and re.fullmatch(r"(grand )?totals?:?|sum", next(filter(None, rows[-1]), ""), re.IGNORECASE):
        rows.pop()
        notes.append("The last row holds totals, and was left out.")
    columns = [[row[at] for row in rows if row[at].lower() not in MISSING] for at in range(len(names))]
    bared = [[bare(cell) for cell in cells] for cells in columns]
    votes = sum(fits(COMMA, cells) - fits(PLAIN, cells) for cells in bared)
    comma_by_default = votes > 0 or (votes == 0 and delimiter == ";")

    numeric, other, totals = [], [], []
    for column, cells, digits in zip(names, columns, bared):
        counts = [escape(column), str(len(cells)), str(len(rows) - len(cells))]
        numbers, note = read_numbers(digits, comma_by_default)
        if note:
            notes.append(f"In {escape(column)}, {note}.")
        if numbers:
            figures = [sum(numbers), statistics.fmean(numbers), statistics.median(numbers), min(numbers), max(numbers)]
            numeric.append(counts + [figure(value) for value in figures])
            totals.append(f"{column} totals {figure(sum(numbers))}")
        else:
            common = ", ".join(f"{escape(value[:40])} ({times})" for value, times in Counter(cells).most_common(3))
            other.append(counts + [str(len(set(cells))), common])

    size = f"{len(rows)} rows and {len(names)} columns"
    repeats = len(rows) - len(set(map(tuple, rows)))
    report = [f"## {escape(name)}", "", f"{size}. Repeated rows: {repeats}.", ""]
    report += table("Numbers", ["Column", "Values", "Missing", "Sum", "Mean", "Median", "Min", "Max"], numeric)
    report += table("Text", ["Column", "Values", "Missing", "Distinct", "Most common"], other)
    return report + notes, " ".join(["; ".join([f"{name} has {size}", *totals[:5]]) + ".", *notes])


csv.field_size_limit(2**24)
lines = ["# Data profile", ""]
for upload in sorted(os.listdir("inputs")):
    if not upload.lower().endswith((".csv", ".tsv")):
        continue
    if os.path.getsize(f"inputs/{upload}") > MAX_BYTES:
        summary = f"{upload} was not profiled: the demo takes files of up to {MAX_BYTES // 2**20} MB."
        section = [f"## {escape(upload)}", "", escape(summary), ""]
    else:
        section, summary = profile(upload)
    lines += section
    print(summary)
with open("outputs/report.md", "w", encoding="utf-8") as output:
    output.write("\n".join(lines).rstrip() + "\n")
print("The full profile is in report.md.")
