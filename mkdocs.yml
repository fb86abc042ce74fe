site_name: twocomp
site_description: A maintenance benchmark for reinforcement learning, with a proved optimum
use_directory_urls: false  # So that site/index.html opens without a server; only search needs one.
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # It would be fetched from another site.
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            filters: public
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/agent.md
      - tutorials/pomdp.md
      - tutorials/log.md
  - Benchmarking an agent:
      - model.md
      - environment.md
      - memory.md
      - scoring.md
      - diagnosis.md
      - baselines.md
      - training.md
      - integrations.md
      - fleet.md
      - protocol.md
      - leaderboard.md
  - Solving a POMDP:
      - momdp.md
      - solver.md
      - certificates.md
  - Deciding from a log:
      - logs.md
      - estimation.md
      - advice.md
  - Reference:
      - cli.md
      - Python and file formats: python.md
      - reference/twocomp_env.md
      - reference/solvers.md
      - reference/baselines.md
      - speed.md
      - paper.md
      - theory.md
  - Development:
      - architecture.md
      - contributing.md
