site_name: noir-sumo
site_description: Predictive control of signals and ramp meters for any SUMO scenario
site_dir: build/site
strict: true
# So that the site also works when it is opened from the disk.
use_directory_urls: false

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [site.css]

markdown_extensions:
  - toc:
      permalink: true
      # The same anchors as on a git host.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
  - pymdownx.highlight
  - pymdownx.superfences

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start: README.md
  - tutorial.md
  - Get a scenario:
      - your-own-city.md
      - openstreetmap.md
      - noir-files.md
  - Control it:
      - your-own-controller.md
      - learning.md
      - sumo-rl.md
      - sensors.md
      - people.md
      - meters.md
      - python-api.md
  - Judge the result:
      - batches.md
      - baselines.md
      - junctions.md
      - export.md
      - validation.md
      - gui.md
  - How it works:
      - method.md
      - gating.md
      - safety.md
      - paper.md
      - benchmarks.md
      - architecture.md
  - Reference:
      - glossary.md
      - reference/commands.md
      - reference/settings.md
      - reference/metrics.md
      - Python API: reference/api.md
      - run-folder.md
      - files.md
