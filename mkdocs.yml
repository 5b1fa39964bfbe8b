site_name: jaspa-env
site_dir: build/site
hooks: [scripts/site_files.py]
markdown_extensions: [tables, fenced_code]
theme:
  name: readthedocs
  highlightjs: false # It would be fetched from another host.
extra_css: [tables.css]
nav:
  - Home: index.md
  - Getting started:
      - getting-started/tutorial.md
      - getting-started/choosing.md
  - How to:
      - how-to/training.md
      - how-to/integrations.md
      - how-to/experiments.md
      - how-to/studies.md
      - how-to/aps.md
      - how-to/extending.md
      - how-to/data.md
      - how-to/places.md
      - how-to/rendering.md
  - Reference:
      - reference/model.md
      - reference/environment.md
      - reference/learning.md
      - reference/scenarios.md
      - reference/spectrum.md
      - reference/traffic.md
      - reference/radio.md
      - reference/scheduled.md
      - reference/downlink.md
      - reference/handover.md
      - reference/aps.md
      - reference/algorithms.md
      - reference/metrics.md
      - reference/commands.md
      - reference/benchmark.md
      - reference/api.md
  - Results:
      - results/leaderboard.md
      - results/validation.md
      - results/paper.md
      - results/speed.md
  - Development:
      - contributing.md
      - CHANGELOG.md
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_root_toc_entry: true
            show_source: false
            show_bases: false
            inherited_members: true
            merge_init_into_class: true
            heading_level: 3
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
