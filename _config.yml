title: How Animals Move
author: The movecore developers
copyright: "2026"
only_build_toc_files: true

# The one place for the book's GitHub address, such as https://github.com/OWNER/NAME.
# Once it is set, the pages get repository, Binder and Colab buttons.
repository:
  url: ""
  branch: main

execute:
  # book/_ext/movebook runs the pages, two at a time, and hands MyST-NB their outputs.
  execute_notebooks: "off"
  timeout: 900

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

html:
  favicon: book/_static/favicon.svg

latex:
  use_jupyterbook_latex: false

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.mathjax
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
    - sphinx_exercise
    - sphinx_reredirects
    - sphinxcontrib.bibtex
  local_extensions:
    movebook: book/_ext
  recursive_update: true
  config:
    project: How Animals Move
    language: en
    include_patterns: ["book/**"]
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_context: {default_mode: auto}
    html_theme_options: {navbar_persistent: []}  # The sidebar already has a search box.
    myst_heading_anchors: 3
    nb_custom_formats:
      .md: movebook.read_notebook
    nb_merge_streams: true
    # Run side by side before the pages, so that each kernel is compiled once.
    book_warm_up:
      - |
        import warnings, shapely, movecore as mc
        warnings.simplefilter("ignore")
        track = mc.datasets.load("simulated_seal")[:200]
        model = mc.SecondOrder((0, 0), n_basis=6, friction="tied")
        mc.exact(model, track, step=0.25, seed=1, draws=20, n_jobs=1)
        mc.fit_aid(track).sample(1, seed=1, land=shapely.Polygon())
      - |
        import warnings, movecore as mc
        warnings.simplefilter("ignore")
        track = mc.datasets.load("simulated_seal")[:200]
        mc.analyse(track, (0, 0), seed=1, max_iterations=500, n_paths=2, n_jobs=1).predict()
    bibtex_reference_style: author_year_round
    bibtex_default_style: plain
    autodoc_member_order: bysource
    autodoc_typehints: none
    napoleon_google_docstring: false
    napoleon_use_ivar: true
    napoleon_use_rtype: false
    # Each released address of a page that has moved.
    redirects:
      book/further/forces: /book/extensions/forces.html
      book/further/grid: /book/extensions/grid.html
      book/further/pooling: /book/extensions/pooling.html
      book/further/real-seals: /book/extensions/real-seals.html
      book/own/albatross: /book/animals/albatross.html
      book/own/argos: /book/animals/argos.html
      book/own/coast: /book/animals/coast.html
      book/own/colony: /book/animals/colony.html
      book/own/template: /book/start/template.html
      book/own/trust: /book/under-the-hood/trust.html
      book/own/which-method: /book/animals/which-method.html
      book/reference/paper: /book/paper/claims.html
      book/seal/real: /book/paper/real-seal.html
      book/seal/simulated: /book/paper/simulated-seal.html
      book/studies/four-methods: /book/animals/four-methods.html
      book/studies/study-1: /book/paper/study-1.html
      book/studies/study-2: /book/paper/study-2.html
      book/theory/exact: /book/under-the-hood/exact.html
      book/theory/imputation-distributions: /book/method/imputation-distributions.html
      book/theory/imputation: /book/method/imputation.html
      book/theory/joining-the-dots: /book/method/joining-the-dots.html
      book/theory/kalman: /book/under-the-hood/kalman.html
      book/theory/potential: /book/method/potential.html
      book/theory/real-tags: /book/animals/real-tags.html
      book/theory/two-stage: /book/method/two-stage.html
