version: "2"

linters:
  default: standard
  enable:
    - bidichk
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocheckcompilerdirectives
    - makezero
    - misspell
    - nilnesserr
    - nolintlint
    - reassign
    - unconvert
    - wastedassign
  settings:
    depguard:
      # A record's way never turns back: each rule lists what a folder's code may not import.
      rules:
        base:
          files: ["${base-path}/internal/base/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/slidesum/slidesum/internal/base/
          deny:
            - pkg: github.com/slidesum/slidesum/
        job:
          files: ["${base-path}/internal/job/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/slidesum/slidesum/internal/base/
            - github.com/slidesum/slidesum/internal/job/
          deny:
            - pkg: github.com/slidesum/slidesum/
        kafka:
          files: ["${base-path}/internal/kafka/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/slidesum/slidesum/internal/base/
            - github.com/slidesum/slidesum/internal/kafka
          deny:
            - pkg: github.com/slidesum/slidesum/
        input:
          files: ["${base-path}/internal/input/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/slidesum/slidesum/internal/base/
            - github.com/slidesum/slidesum/internal/job/
            - github.com/slidesum/slidesum/internal/kafka
            - github.com/slidesum/slidesum/internal/input/
          deny:
            - pkg: github.com/slidesum/slidesum/
        output:
          files: ["${base-path}/internal/output/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/slidesum/slidesum/internal/base/
            - github.com/slidesum/slidesum/internal/job/
            - github.com/slidesum/slidesum/internal/kafka
            - github.com/slidesum/slidesum/internal/output/
          deny:
            - pkg: github.com/slidesum/slidesum/
        process:
          files: ["${base-path}/internal/process/**", "!$test"]
          deny:
            - pkg: github.com/slidesum/slidesum/internal/config
            - pkg: github.com/slidesum/slidesum/internal/api
            - pkg: github.com/slidesum/slidesum/sink
            - pkg: github.com/slidesum/slidesum/state
            - pkg: github.com/slidesum/slidesum/operator
            - pkg: github.com/prometheus
            - pkg: github.com/redis/go-redis
            - pkg: net/http
        sink:
          files: ["${base-path}/sink/**", "!$test"]
          deny:
            - pkg: github.com/slidesum/slidesum/internal/process
            - pkg: github.com/slidesum/slidesum/internal/api
            - pkg: github.com/slidesum/slidesum/operator
        ranker:
          files: ["${base-path}/ranker/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/slidesum/slidesum/internal/base/int128
          deny:
            - pkg: github.com/slidesum/slidesum/
        tools:
          files: ["$all", "!${base-path}/internal/tools/**", "!${base-path}/internal/testenv/**", "!${base-path}/cmd/**", "!${base-path}/bench/**", "!${base-path}/test/**", "!$test"]
          deny:
            - pkg: github.com/slidesum/slidesum/internal/tools
            - pkg: github.com/slidesum/slidesum/internal/testenv
    errorlint:
      # Hot paths return sentinels and refusals unwrapped on purpose, and some errors are flattened to hide a cause.
      asserts: false
      errorf: false
    govet:
      enable:
        - deepequalerrors
        - nilness
        - reflectvaluecompare
        - sortslice
        - unusedwrite
    nolintlint:
      require-explanation: true
      require-specific: true

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
