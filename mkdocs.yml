site_name: railmpc
site_description: Embedded C model predictive controllers for trains, proved in closed loop
theme:
  name: readthedocs
  highlightjs: false
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
extra_css: [tables.css]
nav:
  - index.md
  - tutorial.md
  - Methods:
      - methods/eco-drive.md
      - methods/collaboration.md
      - methods/heavy-haul.md
      - methods/target-curves.md
      - methods/virtual-coupling.md
      - methods/planning.md
      - methods/plant.md
  - Reference:
      - reference/commands.md
      - reference/keys.md
      - reference/files.md
      - reference/timetables.md
      - reference/wayside.md
      - reference/operation.md
      - reference/bundles.md
      - reference/own-controller.md
      - python.md
      - reference/sweeps.md
      - reference/architecture.md
  - Results:
      - results/index.md
      - results/eco-drive.md
      - results/collaboration.md
      - results/heavy-haul.md
      - results/target-curves.md
      - results/virtual-coupling.md
      - results/operation.md
      - results/performance.md
      - results/validation.md
  - glossary.md
