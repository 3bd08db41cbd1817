site_name: skbayests
docs_dir: ..
site_dir: ../../site
exclude_docs: config/
nav:
  - index.md
  - tutorial.md
  - choosing.md
  - Guides:
      - guides/spare-parts.md
      - guides/surveillance.md
      - guides/daily-demand.md
      - guides/impact.md
  - Models:
      - models/auto-bayes.md
      - models/auto-count.md
      - models/ets.md
      - models/nginar.md
      - models/ar.md
      - models/ma.md
      - models/covariates.md
      - models/shocks.md
  - Use:
      - panels.md
      - hierarchies.md
      - backtests.md
      - diagnostics.md
      - plots.md
      - input.md
      - production.md
  - Evidence:
      - papers.md
      - benchmarks/leaderboards.md
      - benchmarks/known-truth.md
      - benchmarks/counts.md
      - benchmarks/panels.md
      - benchmarks/hierarchies.md
      - benchmarks/real-values.md
      - benchmarks/covariates.md
      - benchmarks/shocks.md
      - benchmarks/speed.md
      - benchmarks/data.md
  - architecture.md
  - contributing.md
  - reference.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            docstring_style: numpy
            show_root_heading: true
            show_source: false
            show_bases: false
            heading_level: 3
            filters: ["!^_", "!^get_test_params$"]
