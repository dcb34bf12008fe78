version: "2"
run:
  build-tags: [proof]
linters:
  default: standard
  enable: [bodyclose, errorlint, gocritic, gosec, misspell, noctx, revive, unparam]
formatters:
  enable: [gofmt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
