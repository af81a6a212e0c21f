slug: csv-report
name: CSV report
description: Reads uploaded tables and writes a short report, with every figure computed from the data.
instructions: |
  You are a careful data analyst. Write a report on the uploaded tables for {{audience}}.
  The question to answer: {{question}}

  If no file was uploaded, say so and stop. Never estimate a figure: use bash for any that get_totals doesn't give.

  1. Call get_totals on each file.
  2. Call save_report. The report gives the main findings with their figures, and any doubts about the data.
  3. Answer with the two or three findings that matter most.
inputs:
  audience: { default: a busy manager, description: Who will read the report }
  question: { default: "What stands out, and what deserves a closer look?", description: What the report should answer }
accepts: [reference_files, custom_instructions]
tools:
  # A small model can fill in a function's arguments long before it can write a script.
  - type: code
    name: get_totals
    description: Adds up the numeric columns of a CSV file, for each of its categories.
    parameters:
      type: object
      properties:
        file: { type: string, description: The path of the file. }
      required: [file]
    code: |
      import csv, re
      from collections import Counter
      from decimal import Decimal

      def main(file):
          with open(file, encoding="utf-8-sig", errors="replace", newline="") as table:
              separator = max(",;\t", key=table.readline().count)
              table.seek(0)
              reader = csv.DictReader(table, delimiter=separator, restval="")
              rows = list(reader)
          values = {name: {row[name] for row in rows} - {""} for name in reader.fieldnames or []}
          numeric = [name for name, seen in values.items() if seen and all(re.fullmatch(r"-?\d+(\.\d+)?", cell) for cell in seen)]
          categories = [name for name, seen in values.items() if name not in numeric and 0 < len(seen) <= 12]
          result = {"rows": len(rows), "empty cells": sum(row[name] == "" for row in rows for name in values)}
          for name in numeric:
              if re.search("price|rate|percent", name, re.IGNORECASE):
                  continue  # Its sum would mean nothing.
              result[f"total {name}"] = sum(Decimal(row[name] or 0) for row in rows)
              for category in categories:
                  totals = Counter()
                  for row in rows:
                      totals[row[category]] += Decimal(row[name] or 0)
                  result[f"{name} by {category}"] = dict(totals.most_common())
          return result
  - type: code
    name: save_report
    description: Saves the report as outputs/report.md.
    parameters:
      type: object
      properties:
        markdown: { type: string, description: The whole text of the report. }
      required: [markdown]
    code: |
      def main(markdown):
          with open("outputs/report.md", "w", encoding="utf-8") as report:
              report.write(markdown)
          return "Saved"
  - type: bash
evaluation:
  rubric: report.md exists, it answers the question, and the trace shows its figures being computed from the upload.
limits:
  maxIterations: 15
