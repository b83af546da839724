format: jb-book
root: book/intro
parts:
  - caption: Debutanizer
    chapters:
      - file: chapters/debutanizer/identification
      - file: chapters/debutanizer/pid
  - caption: Manual
    chapters:
      - file: book/manual/running
      - file: book/manual/identify
      - file: book/manual/files
      - file: book/manual/architecture
      - file: book/manual/api
