TOOLS ?= $(CURDIR)/.tools
VENV := $(TOOLS)/venv
export GOBIN := $(TOOLS)/bin
export PATH := $(GOBIN):$(VENV)/bin:$(PATH)

include tools/tools.mk
include tools/release.mk

.PHONY: build test race lint generate check-generated

build:
	go build -o bin/markovcast ./cmd/markovcast

test:
	go test ./...

race:
	go test -race -short ./...

lint: $(GOLANGCI_LINT) $(PYTHON_TOOLS)
	$(GOLANGCI_LINT) run
	$(VENV)/bin/buf lint
	$(VENV)/bin/buf format --diff --exit-code
	$(VENV)/bin/ruff check
	$(VENV)/bin/ruff format --check

generate: $(PROTOC_PLUGINS) $(PYTHON_TOOLS)
	$(VENV)/bin/buf generate

check-generated: generate
	@test -z "$$(git status --porcelain -- gen)" || { git status --short -- gen; echo "gen/ is stale: run make generate"; exit 1; }
