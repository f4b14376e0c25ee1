# make bench runs every row; make bench ROWS="storm growth" runs some. See docs/benchmarks.md.

BENCH_ENV := $(TOOLS)/bench
BENCH_READY := $(BENCH_ENV)/.installed-$(firstword $(shell cksum bench/requirements.txt))

$(BENCH_READY):
	python3 -m venv $(BENCH_ENV)
	$(BENCH_ENV)/bin/pip install --quiet --requirement bench/requirements.txt
	touch $@

.PHONY: bench

bench: build $(BENCH_READY)
	go build -o bin/calls ./bench/calls
	$(BENCH_ENV)/bin/python bench/run.py $(ROWS)
