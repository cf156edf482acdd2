# The manual as a site: `mkdocs build --strict`, or `mkdocs serve`.
# scripts/manual.py lays the pages out as the repository does, so paths here start at its root.
site_name: BLOTLESS
site_description: Image denoising with small learned dictionaries, on an ordinary CPU
site_dir: build/site
use_directory_urls: false  # So that the pages also open as plain files.
hooks: [scripts/manual.py]
watch: [README.md, CHANGELOG.md, CONTRIBUTING.md, blotless, denoise]

nav:
  - Home: README.md
  - Tutorials:
      - docs/tutorials/photograph.md
      - docs/tutorials/recording.md
      - docs/tutorials/table.md
      - docs/recipes.md
  - Guide:
      - docs/commands.md
      - docs/comparing.md
      - docs/python.md
      - docs/photographers.md
      - docs/files.md
      - docs/formats.md
      - docs/provenance.md
      - docs/stacks.md
      - docs/artefacts.md
      - docs/noise.md
      - docs/dictionaries.md
      - docs/napari.md
      - docs/cluster.md
      - docs/learning.md
  - Results:
      - docs/paper.md
      - docs/benchmarks.md
      - data/README.md
  - Reference:
      - docs/options.md
      - docs/reference.md
      - docs/glossary.md
      - docs/bibliography.md
  - Project:
      - CHANGELOG.md
      - CONTRIBUTING.md
      - docs/architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # It would be fetched from another site.
  navigation_depth: 2
extra_css: [docs/site.css]

markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_source: false
            show_bases: false
