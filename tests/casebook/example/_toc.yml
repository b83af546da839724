format: jb-book
root: book/intro
chapters:
  - file: chapters/tank/level
  - file: chapters/tank/valve
