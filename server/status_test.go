package server

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/markovcast/markovcast/engine"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

func TestEachErrorHasItsStatus(t *testing.T) {
	for _, c := range []struct {
		err           error
		code          codes.Code
		reason, field string
		retryable     bool
	}{
		{&engine.InvalidError{Violations: []engine.Violation{{Field: "a.b", Description: "bad"}}}, codes.InvalidArgument, "INVALID_REQUEST", "a.b", false},
		{&engine.LimitError{Limit: "frames", Field: "c", Description: "many"}, codes.ResourceExhausted, "LIMIT_EXCEEDED", "c", false},
		{engine.ErrResumeMismatch, codes.FailedPrecondition, "RESUME_MISMATCH", "", false},
		{errOverloaded, codes.Unavailable, "OVERLOADED", "", true},
		{errShuttingDown, codes.Unavailable, "SHUTTING_DOWN", "", true},
		{context.Canceled, codes.Canceled, "", "", false},
		{context.DeadlineExceeded, codes.DeadlineExceeded, "", "", false},
		{status.Error(codes.NotFound, "kept"), codes.NotFound, "", "", false},
		{errors.New("anything else"), codes.Internal, "INTERNAL", "", false},
	} {
		err := toStatus(fmt.Errorf("wrapped: %w", c.err))
		wantStatus(t, err, c.code, c.reason)
		field := ""
		for _, v := range detail[*errdetails.BadRequest](err).GetFieldViolations() {
			field += v.GetField()
		}
		if retryable := detail[*errdetails.RetryInfo](err) != nil; field != c.field || retryable != c.retryable {
			t.Errorf("%v: names field %q, retryable %v", c.err, field, retryable)
		}
	}
}

func TestAStatusFitsInTrailers(t *testing.T) {
	for _, description := range []string{"short", strings.Repeat("é", 100), strings.Repeat("水", 100_000)} {
		invalid := &engine.InvalidError{}
		for range 1000 {
			invalid.Violations = append(invalid.Violations, engine.Violation{Field: "system.components[1].name", Description: description[:min(len(description), 3000)]})
		}
		err := toStatus(invalid)
		s := status.Convert(err)
		if size := len(url.PathEscape(s.Message())) + proto.Size(s.Proto())*4/3; size > 7800 {
			t.Errorf("the trailers take %d bytes", size)
		}
		omitted, _ := strconv.Atoi(detail[*errdetails.ErrorInfo](err).GetMetadata()["omitted_violations"])
		if listed := len(detail[*errdetails.BadRequest](err).GetFieldViolations()); listed == 0 || listed+omitted != 1000 {
			t.Errorf("%d violations are listed and %d counted", listed, omitted)
		}
	}
}

func TestRequestsAreRefusedBeforeDecoding(t *testing.T) {
	r := start(t, Config{MaxMessageBytes: 1 << 20}, func(context.Context, *pb.ForecastRequest, engine.Options, sendFunc) error { return nil })
	nested := func(depth int) *pb.System {
		node := &pb.Structure{}
		for range depth {
			node = &pb.Structure{Kind: &pb.Structure_Sum{Sum: &pb.Inputs{Parts: []*pb.Structure{node}}}}
		}
		return &pb.System{Structure: node}
	}
	raw := func(wire []byte) *pb.System {
		system := &pb.System{}
		system.ProtoReflect().SetUnknown(wire)
		return system
	}
	for name, c := range map[string]struct {
		system       *pb.System
		code         codes.Code
		reason, text string
	}{
		"too long":       {&pb.System{CapacityUnit: strings.Repeat("x", 1<<20)}, codes.ResourceExhausted, "LIMIT_EXCEEDED", "--max-message-size"},
		"too deep":       {nested(20_000), codes.ResourceExhausted, "LIMIT_EXCEEDED", "system.structure: is nested more than 64"},
		"empty elements": {raw(bytes.Repeat([]byte{0x0a, 0}, 400_000)), codes.ResourceExhausted, "LIMIT_EXCEEDED", "once decoded"},
		"unknown field":  {raw(protowire.AppendVarint(protowire.AppendTag(nil, 900, protowire.VarintType), 1)), codes.InvalidArgument, "INVALID_REQUEST", "System has no field number 900"},
		"wrong type":     {raw([]byte{0x18, 1}), codes.InvalidArgument, "INVALID_REQUEST", "capacity_unit"},
		"cut short":      {raw([]byte{0x0a, 9}), codes.InvalidArgument, "INVALID_REQUEST", "not valid protobuf"},
		"not UTF-8":      {raw([]byte{0x1a, 1, 0xff}), codes.InvalidArgument, "INVALID_REQUEST", "UTF-8"},
	} {
		t.Run(name, func(t *testing.T) {
			_, unary := r.Analyze(t.Context(), &pb.AnalyzeRequest{System: c.system})
			for _, err := range []error{unary, ending(r.open(t.Context(), t, &pb.ForecastRequest{System: c.system}))} {
				wantStatus(t, err, c.code, c.reason)
				if !strings.Contains(err.Error(), c.text) {
					t.Errorf("%v lacks %q", err, c.text)
				}
			}
		})
	}
	if err := ending(r.open(t.Context(), t, &pb.ForecastRequest{System: nested(64)})); !errors.Is(err, io.EOF) {
		t.Errorf("nesting at the limit: %v", err)
	}
}

func FuzzWireScan(f *testing.F) {
	f.Add([]byte{0x0a, 4, 0x0a, 2, 0x10, 1})
	f.Fuzz(func(t *testing.T, wire []byte) {
		request := &pb.ForecastRequest{}
		scan := wireScan{limits: newWireLimits(DefaultConfig())}
		if scan.message(wire, request.ProtoReflect().Descriptor()) == nil && proto.Unmarshal(wire, request) == nil {
			known := &pb.ForecastRequest{}
			check(t, proto.UnmarshalOptions{DiscardUnknown: true}.Unmarshal(wire, known))
			if proto.Size(known) != proto.Size(request) {
				t.Error("the scan let an unknown field through")
			}
		}
	})
}
