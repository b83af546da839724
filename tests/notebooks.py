def shown_prose(notebook):
    """Return the Markdown that a viewer shows of a notebook, without running it."""
    texts = []
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            texts.append(cell.source)
        for output in cell.get("outputs", []):
            texts.append(output.get("data", {}).get("text/markdown"))
    return "\n\n".join(filter(None, texts))
