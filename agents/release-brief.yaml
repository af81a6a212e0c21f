slug: release-brief
name: Release brief
description: Reads a public GitHub repository's recent releases and says what an upgrade involves.
instructions: |
  Someone who uses the GitHub repository {{repository}} wants to upgrade. The version that they have: {{current_version}}.

  Read the releases since that version, fetching more pages if you need them. Answer with the newest stable version
  and its age, the breaking changes and what each requires, the security fixes, and the features worth having. Name
  the release that each point comes from. If you could not read back as far as their version, say where you stopped.
inputs:
  repository: { description: "owner/name, such as expressjs/express" }
  current_version: { default: "unknown, so cover the last five releases", description: The version in use }
tools:
  - type: current_date
  - type: http
    name: list_releases
    description: Lists a repository's releases with their notes, newest first.
    parameters:
      type: object
      properties:
        owner: { type: string }
        name: { type: string }
        page: { type: integer, minimum: 1, default: 1 }
      required: [owner, name]
      additionalProperties: false
    request:
      method: GET
      url: https://api.github.com/repos/{{owner}}/{{name}}/releases?per_page=3
      headers: { Accept: application/vnd.github+json }
evaluation:
  rubric: Each point names its release and is backed by the notes that were fetched.
limits:
  maxIterations: 12
