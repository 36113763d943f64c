site_name: ucray
site_description: A distributed experiment runner for unit commitment
use_directory_urls: false # so that site/index.html opens without a server

theme:
  name: material
  font: false # the site loads nothing from the network
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey}
extra:
  generator: false
extra_css: [site.css]

hooks: [tasks/manual/hooks.py]
watch: [README.md]

markdown_extensions:
  - tables
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}} # GitHub's anchors

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Guide:
      - guide/first-run.md
      - guide/campaigns.md
      - guide/comparing.md
      - guide/own-method.md
      - guide/reports.md
      - guide/tuning.md
      - guide/importing.md
      - guide/clusters.md
      - guide/upgrading.md
  - Model and methods:
      - model.md
      - networks.md
      - nonconvex.md
      - methods.md
      - limits.md
  - Results:
      - performance.md
      - reproduction.md
      - reproduction-tables.md
      - errata.md
  - Reference:
      - reference/index.md
      - reference/commands.md
      - reference/keys.md
      - reference/solvers.md
      - reference/api.md
      - reference/formats.md
      - reference/folder.md
      - reference/tables.md
      - reference/headings.md
      - reference/runs.md
      - reference/budgets.md
      - reference/encodings.md
      - reference/external.md
      - reference/reports.md
      - reference/ray.md
  - Development:
      - architecture.md
      - contributing.md
