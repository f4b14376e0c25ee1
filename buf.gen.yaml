version: v2
clean: true
plugins:
  - local: protoc-gen-go
    out: gen
    opt: paths=source_relative
  - local: protoc-gen-go-grpc
    out: gen
    opt: paths=source_relative
  - local: [python-oldest, tools/protoc_gen_python.py]
    out: client/python/src/markovcast/v1
    strategy: all
