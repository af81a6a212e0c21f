slug: table-report
instructions: Write a report on the uploaded table to outputs/report.md.
accepts: [reference_files]
tools:
  - type: bash
