title: Process Control Casebook
author: The Process Control Casebook contributors
copyright: ""
only_build_toc_files: true
exclude_patterns: [".*", pyctl, tests]

# These serve plain `jupyter-book build .`, where the calc role needs a live kernel.
# `pyctl build` executes with papermill, and renders with execution off.
execute:
  execute_notebooks: inline
  eval_regex: "^"
  run_in_temp: true
  stderr_output: warn
  timeout: -1

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

# With `repository: {url: https://github.com/OWNER/NAME}`, the pages link to Colab and Binder.
# The Pages workflow adds that, and `baseurl` below, unless they are here already.
html:
  use_multitoc_numbering: false

latex:
  use_jupyterbook_latex: false

sphinx:
  recursive_update: false
  config:
    # Listed in full, to leave out Thebe, whose script logs an error on every page.
    extensions:
      - jupyter_book
      - myst_nb
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_exercise
      - sphinx_external_toc
      - sphinx_togglebutton
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - pyctl.pages.sphinx_extension
      - pyctl.coursework.book_page

    language: en
    html_static_path: [book/_static]
    html_css_files: [casebook.css]
    html_favicon: book/_static/favicon.svg
    html_copy_source: false
    html_show_copyright: false
    html_context:
      default_mode: auto
    html_theme_options:
      home_page_in_toc: true
      max_navbar_depth: 1 # No page has pages under it, and more would only slow each one.
      navbar_persistent: [] # The side bar has the search field already.
      pygments_dark_style: github-dark
      pygments_light_style: xcode
      search_bar_text: Search the book
      use_download_button: false
      use_fullscreen_button: false

    myst_heading_anchors: 3
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    nb_execution_raise_on_error: true
    nb_merge_streams: true
    mathjax3_config:
      options:
        enableMenu: false
    math_numfig: false # Each page counts its own equations.
    numfig_format:
      figure: Figure %s

    autodoc_member_order: bysource
    autodoc_typehints: none
    napoleon_google_docstring: false
    napoleon_use_rtype: false
    napoleon_custom_sections: [[Attributes, params_style]] # Keeps "min, max" whole.
    default_role: code
