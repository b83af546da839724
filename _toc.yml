format: jb-book
root: book/intro
parts:
  - caption: Debutanizer
    chapters:
      - file: chapters/debutanizer/identification
      - file: chapters/debutanizer/pid
      - file: chapters/debutanizer/mpc
  - caption: Manual
    chapters:
      - file: book/manual/running
      - file: book/manual/identify
      - file: book/manual/files
      - file: book/manual/mpc
      - file: book/manual/performance
      - file: book/manual/architecture
      - file: book/manual/api
