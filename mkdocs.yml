# `make docs` builds this site with Zensical.
site_name: mgrestore
site_description: A safe reinforcement-learning benchmark from power systems
site_dir: build/site
use_directory_urls: false

theme:
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., build/mypy]  # the links that give agents/ its installed name
          options:
            docstring_style: null
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Start: index.md
  - Tutorials:
      - For RL researchers: tutorial-rl.md
      - For power engineers: tutorial-power.md
  - How to:
      - Run the suite: suite.md
      - Benchmark your agent: benchmark-your-agent.md
      - Train and sweep: training.md
      - One policy for any feeder: any-feeder.md
      - Log data for offline RL: datasets.md
      - Use other libraries: integrations.md
      - Bring your own feeder: your-feeder.md
      - Write a restoration plan: restore.md
  - Results:
      - Leaderboard: leaderboard.md
      - Every agent: results.md
      - Performance: performance.md
      - The paper's claims: paper.md
  - Reference:
      - Glossary: glossary.md
      - The environment: environment.md
      - Levels of control: controls.md
      - Damaged feeders: damage.md
      - Three phases: three-phase.md
      - Bundled microgrids: microgrids.md
      - Scores: scores.md
      - The bound: bound.md
      - File formats: file-format.md
      - Network formats: networks.md
      - The paper's plans: plans.md
  - Agents:
      - MPC and rules: mpc.md
      - apg: apg.md
      - cpo: cpo.md
      - The shield: shield.md
  - The code:
      - Public names: api.md
      - The environment's API: api-environment.md
      - The agents' API: api-agents.md
      - Architecture: architecture.md
