site_name: uwbjax
site_description: Identification, exact statistics and fast sampling of clustered UWB channels
site_dir: build/site
use_directory_urls: false  # so that the site also opens from disk

theme:
  name: material
  font: false  # the theme's fonts would come from another host
  features: [content.code.copy, navigation.sections]

# With --strict each of these is an error: every page is listed, and every link leads somewhere.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # as GitHub's

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, returns_multiple_items: false}
            heading_level: 3
            extensions: [docs/hooks/public_api.py]
            filters: ["!^_"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

exclude_docs: "*.py"

nav:
  - index.md
  - start.md
  - model.md
  - Examples:
      - example-table.md
      - example-link.md
      - example-sweep.md
  - gallery.md
  - Measurements:
      - files.md
      - identification.md
      - clusters.md
      - table.md
      - instruments.md
  - Channels and links:
      - channels.md
      - links.md
      - theory.md
      - papers.md
      - sampling.md
      - sweeps.md
  - Reference:
      - results.md
      - api.md
      - reference.md
      - architecture.md
  - accuracy.md
