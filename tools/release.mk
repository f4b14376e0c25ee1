# Release builds, the check of the API against an earlier commit, and fuzzing.

VERSION := $(shell sed -n 's/^const release = "\(.*\)"$$/\1/p' cmd/markovcast/version.go)
COMMIT = $(shell git describe --always --dirty --abbrev=12 --exclude='*' 2>/dev/null)
PLATFORMS ?= linux-amd64 linux-arm64 darwin-amd64 darwin-arm64 windows-amd64 windows-arm64
SHA256SUM = $(if $(shell command -v sha256sum),sha256sum,shasum -a 256)
FUZZ_TIME ?= 3m
FUZZ_PACKAGES ?= ./...

.PHONY: dist binaries breaking fuzz

# Starting empty keeps an earlier version's files out of the checksums.
dist:
	rm -rf dist
	$(MAKE) binaries wheel
	cd dist && $(SHA256SUM) markovcast* > SHA256SUMS

binaries: $(addprefix binary-,$(PLATFORMS))

binary-%:
	CGO_ENABLED=0 GOOS=$(word 1,$(subst -, ,$*)) GOARCH=$(word 2,$(subst -, ,$*)) go build -trimpath \
		-ldflags '-s -w -X main.stampedVersion=$(VERSION) -X main.stampedCommit=$(COMMIT)' \
		-o dist/markovcast-$(VERSION)-$*$(if $(filter windows-%,$*),.exe) ./cmd/markovcast

# An archive, unlike buf's own git input, works in a worktree and for a commit on no branch.
breaking: $(PYTHON_TOOLS)
	@test -n "$(AGAINST)" || { echo "name the earlier API: make breaking AGAINST=<commit or tag>" >&2; exit 2; }
	@earlier=$$(mktemp -d) && trap 'rm -rf "$$earlier"' EXIT && \
		git archive --output "$$earlier/api.tar" "$(AGAINST)" buf.yaml proto && \
		$(VENV)/bin/buf breaking --against "$$earlier/api.tar" && \
		echo "nothing breaks a client of $(AGAINST)"

# Go fuzzes one target at a time. It writes an input that fails to the package's testdata/fuzz.
# Left to itself it spends most of a short run on shrinking inputs that did not fail.
fuzz:
	@set -e; for package in $$(go list -f '{{.Dir}}' $(FUZZ_PACKAGES)); do \
		for target in $$(cat "$$package"/*.go | sed -n 's/^func \(Fuzz[A-Za-z0-9_]*\)(.*testing\.F.*/\1/p'); do \
			echo "$$target in $$package"; \
			go test "$$package" -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZ_TIME) -fuzzminimizetime 5x $(FUZZ_FLAGS); \
		done; \
	done
