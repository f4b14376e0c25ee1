# Developer tools, pinned here and in requirements.txt so that they stay out of go.mod.
# A stamp carries its tool's version, so a new pin installs again.

GOLANGCI_LINT_VERSION := v2.15.0
PROTOC_GEN_GO_VERSION := v1.36.12
PROTOC_GEN_GO_GRPC_VERSION := v1.6.2

GOLANGCI_LINT := $(GOBIN)/golangci-lint-$(GOLANGCI_LINT_VERSION)
PROTOC_PLUGINS := $(GOBIN)/.plugins-$(PROTOC_GEN_GO_VERSION)-$(PROTOC_GEN_GO_GRPC_VERSION)
PYTHON_TOOLS := $(VENV)/.installed-$(firstword $(shell cksum tools/requirements.txt))

.DEFAULT_GOAL := build

$(GOLANGCI_LINT):
	go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)
	mv $(GOBIN)/golangci-lint $@

$(PROTOC_PLUGINS):
	go install google.golang.org/protobuf/cmd/protoc-gen-go@$(PROTOC_GEN_GO_VERSION)
	go install google.golang.org/grpc/cmd/protoc-gen-go-grpc@$(PROTOC_GEN_GO_GRPC_VERSION)
	touch $@

$(PYTHON_TOOLS):
	python3 -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --requirement tools/requirements.txt
	touch $@

# The SCADA software that the bridge is tested against.
INTEROP_VENV := $(TOOLS)/interop-venv
INTEROP_TOOLS := $(INTEROP_VENV)/.installed-$(firstword $(shell cksum interop/requirements.txt))
MOSQUITTO := $(TOOLS)/mosquitto/mosquitto

$(INTEROP_TOOLS):
	python3 -m venv $(INTEROP_VENV)
	$(INTEROP_VENV)/bin/pip install --quiet --requirement interop/requirements.txt
	touch $@

$(MOSQUITTO):
	tools/mosquitto.sh $(@D)
