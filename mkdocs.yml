# `make docs` builds the manual into site/. The menu follows the folders of docs/, so a new page needs no entry here.
site_name: dlsdc-gym
site_description: EV charging under a demand charge
use_directory_urls: false  # Links then work when the pages are opened straight from the disk.

theme:
  name: material
  font: false  # Web fonts would need a network.
  icon:
    logo: material/ev-station
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections

hooks:
  - docs/hooks/menu.py
  - docs/hooks/repository_links.py
  - docs/hooks/from_code.py
exclude_docs: /hooks/
not_in_nav: /repository/
watch: [dlsdc_gym, baselines, agents]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # The anchors that GitHub makes.

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            extensions: [docs/hooks/example_sections.py]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
