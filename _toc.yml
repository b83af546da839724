format: jb-book
root: book/intro
parts:
  - caption: Methods
    chapters:
      - file: chapters/methods/python
      - file: chapters/methods/identification
      - file: chapters/methods/pid
      - file: chapters/methods/interaction
      - file: chapters/methods/mpc
      - file: chapters/methods/nonlinear-mpc
      - file: chapters/methods/estimation
      - file: chapters/methods/lqg
      - file: chapters/methods/sensitivity
  - caption: Debutanizer
    chapters:
      - file: book/studies/debutanizer
      - file: chapters/debutanizer/identification
      - file: chapters/debutanizer/pid
      - file: chapters/debutanizer/mpc
      - file: chapters/debutanizer/real-time
  - caption: Gas header
    chapters:
      - file: book/studies/header
      - file: chapters/header/model
      - file: chapters/header/schemes
      - file: chapters/header/monte-carlo
      - file: chapters/header/sensitivity
      - file: chapters/header/industrial
  - caption: Fuel gas
    chapters:
      - file: book/studies/fuel-gas
      - file: chapters/fuel-gas/model
      - file: chapters/fuel-gas/estimation
      - file: chapters/fuel-gas/nmpc
      - file: chapters/fuel-gas/consumers
  - caption: Pipeline valves
    chapters:
      - file: book/studies/valves
      - file: chapters/valves/calibration
      - file: chapters/valves/linearization
      - file: chapters/valves/surge
  - caption: Compressor
    chapters:
      - file: book/studies/compressor
      - file: chapters/compressor/model
      - file: chapters/compressor/lqg
  - caption: Your own plant
    chapters:
      - file: chapters/own/identify
      - file: chapters/own/pid
      - file: chapters/own/mpc
      - file: chapters/own/valve
  - caption: Coursework
    chapters:
      - file: book/manual/teaching
      - file: book/coursework/debutanizer
      - file: book/coursework/header
      - file: book/coursework/fuel-gas
      - file: book/coursework/valves
      - file: book/coursework/compressor
  - caption: Manual
    chapters:
      - file: book/manual/install
      - file: book/manual/live
      - file: book/manual/running
      - file: book/manual/library
      - file: book/manual/sweeps
      - file: book/manual/identify
      - file: book/manual/tables
      - file: book/manual/files
      - file: book/manual/mpc
      - file: book/manual/testbed
      - file: book/manual/export
      - file: book/manual/performance
      - file: book/manual/architecture
      - file: book/manual/api
  - caption: Reference
    chapters:
      - file: book/scoreboard
      - file: book/errata
      - file: book/glossary
      - file: book/bibliography
