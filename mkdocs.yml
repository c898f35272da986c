site_name: xneon
site_description: Calibrated, quality-flagged, time-averaged sensor data for xarray
strict: true
theme:
  name: readthedocs
extra_css: [tables.css]
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            docstring_section_style: list
            members_order: source
            heading_level: 3
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - index.md
  - Guides:
      - tutorial.md
      - station.md
      - uncertainty.md
      - own-sensor.md
      - extending.md
      - archives.md
      - uv-hygrometer.md
      - conformity.md
  - Reference:
      - recipes.md
      - drafts.md
      - variables.md
      - formats.md
      - commands.md
      - api.md
  - Background:
      - algorithms.md
      - differences.md
      - specifications.md
      - benchmarks.md
      - architecture.md
