slug: meeting-notes
name: Meeting notes
description: Turns a transcript or rough notes into minutes and a table of actions.
instructions: |
  Turn the meeting transcript or notes that you are given into minutes, written in {{language}}.

  Read all of the material first; uploads are in inputs/. Then save two files:
  - outputs/minutes.md: the decisions, then the open questions, then a short account of the discussion.
  - outputs/actions.csv: the columns action, owner, due and evidence, written with Python's csv module. Evidence is a
    short quotation from the source.

  Record only what was said. Where nobody took an action or set a date, leave that cell empty. Give dates as
  YYYY-MM-DD, counting "next Friday" and the like from the meeting's date, or from today's if the source has none.
  Answer with the decisions and the number of actions.
inputs:
  language: { default: the language of the meeting, description: The language of the minutes }
accepts: [reference_files, plain_text_references, custom_instructions]
tools:
  - type: bash
  - type: current_date
evaluation:
  rubric: Both files exist, and every decision, owner and date in them can be traced to the source.
limits:
  maxIterations: 15
