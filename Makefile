TOOLS ?= $(CURDIR)/.tools
VENV := $(TOOLS)/venv
export GOBIN := $(TOOLS)/bin
export PATH := $(GOBIN):$(VENV)/bin:$(PATH)
# Property tests draw the same cases every time; another seed explores others.
export RAPID_SEED ?= 1

include tools/tools.mk
include tools/release.mk
include tools/python.mk
include bench/bench.mk

.PHONY: build test test-go race lint generate check-generated

build:
	go build -o bin/markovcast ./cmd/markovcast

test: test-go test-python

test-go:
	go test -timeout 30m ./...

race:
	go test -timeout 30m -race -short ./...

lint: $(GOLANGCI_LINT) $(PYTHON_TOOLS) lint-python
	$(GOLANGCI_LINT) run
	$(VENV)/bin/buf lint
	$(VENV)/bin/buf format --diff --exit-code

generate: $(PROTOC_PLUGINS) $(PYTHON_TOOLS) $(OLDEST_READY)
	$(VENV)/bin/buf generate
	cd internal/scada/schema && $(VENV)/bin/buf generate

GENERATED := gen internal/scada/schema $(PYTHON_CLIENT)/src/markovcast/v1

check-generated: generate
	@test -z "$$(git status --porcelain -- $(GENERATED))" || { git status --short -- $(GENERATED); echo "generated code is stale: run make generate"; exit 1; }

.PHONY: interop demo
INTEROP := MARKOVCAST=$(CURDIR)/bin/markovcast MOSQUITTO=$(MOSQUITTO) $(INTEROP_VENV)/bin/python

interop: build $(INTEROP_TOOLS) $(MOSQUITTO)
	$(INTEROP) -m pytest interop

demo: build $(INTEROP_TOOLS) $(MOSQUITTO)
	$(INTEROP) interop/demo.py
