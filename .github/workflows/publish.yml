# Builds the book with its studies at their published size, and deploys it to GitHub Pages.
# In the repository's settings, set the source of Pages to "GitHub Actions".
name: Publish

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: pages

jobs:
  build:
    runs-on: ubuntu-latest
    timeout-minutes: 150
    permissions:
      contents: read
      pages: read
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
          cache: pip
          cache-dependency-path: requirements.txt
      - run: python -m pip install --requirement requirements.txt
      - id: pages
        uses: actions/configure-pages@v6
      - name: Name the repository and the site
        shell: python
        env:
          REPOSITORY: ${{ github.server_url }}/${{ github.repository }}
          SITE: ${{ steps.pages.outputs.base_url }}
        run: |
          import os, pathlib, yaml
          path = pathlib.Path("_config.yml")
          config = yaml.safe_load(path.read_bytes())
          config.setdefault("repository", {}).setdefault("url", os.environ["REPOSITORY"])
          config["html"].setdefault("baseurl", os.environ["SITE"])
          path.write_text(yaml.safe_dump(config, sort_keys=False))
      - run: python -m pip install --no-deps --no-build-isolation .
      - run: pyctl build --full --pdf
        env:
          PYCTL_BROWSER: google-chrome # The runner's chromium has no usable sandbox.
      - run: cp _build/casebook.pdf _build/html/
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html
      - uses: actions/upload-artifact@v7
        with:
          name: notebooks
          path: _build/notebooks

  # Colab opens only notebooks that are on GitHub. The branch holds the last build alone.
  notebooks:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v8
        with:
          name: notebooks
      - name: Replace the branch
        env:
          REMOTE: https://x-access-token:${{ github.token }}@github.com/${{ github.repository }}
        run: |
          git init --quiet
          git add --all
          git -c user.name="github-actions[bot]" \
            -c user.email="41898282+github-actions[bot]@users.noreply.github.com" \
            commit --quiet --message "The notebooks of $GITHUB_SHA"
          git push --force "$REMOTE" HEAD:refs/heads/notebooks

  deploy:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
