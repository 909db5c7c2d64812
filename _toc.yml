format: jb-book
root: book/index
parts:
  - caption: Start here
    numbered: 1
    chapters:
      - file: book/start/idea
      - file: book/start/install
      - file: book/start/template
  - caption: The paper's method
    numbered: 1
    chapters:
      - file: book/method/joining-the-dots
      - file: book/method/potential
      - file: book/method/imputation
      - file: book/method/imputation-distributions
      - file: book/method/two-stage
  - caption: Reproducing the paper
    numbered: 1
    chapters:
      - file: book/paper/study-1
      - file: book/paper/study-2
      - file: book/paper/simulated-seal
      - file: book/paper/real-seal
      - file: book/paper/claims
  - caption: Real animals
    numbered: 1
    chapters:
      - file: book/animals/real-tags
      - file: book/animals/albatross
      - file: book/animals/colony
      - file: book/animals/behaviours
      - file: book/animals/argos
      - file: book/animals/coast
      - file: book/animals/four-methods
      - file: book/animals/which-method
  - caption: Under the hood
    numbered: 1
    chapters:
      - file: book/under-the-hood/kalman
      - file: book/under-the-hood/exact
      - file: book/under-the-hood/analyse
      - file: book/under-the-hood/pitfalls
      - file: book/under-the-hood/trust
  - caption: Extensions
    numbered: 1
    chapters:
      - file: book/extensions/forces
      - file: book/extensions/real-seals
      - file: book/extensions/pooling
      - file: book/extensions/grid
  - caption: In closing
    numbered: 1
    chapters:
      - file: book/conclusion
  - caption: Reference
    chapters:
      - file: book/reference/glossary
      - file: book/reference/notation
      - file: book/reference/api
      - file: book/reference/data
      - file: book/reference/files
      - file: book/reference/speed
      - file: book/reference/building
      - file: book/reference/bibliography
