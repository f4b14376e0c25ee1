package server

import (
	"context"
	"fmt"
	"reflect"
	"strings"
	"sync"

	statuspb "google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/encoding"
	protocodec "google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/markovcast/markovcast/engine"
	"github.com/markovcast/markovcast/server/internal/live"
)

const (
	// decodedGrowth is how much larger than on the wire a usual study is in memory.
	decodedGrowth = 8
	// refusalField is in the range that protobuf reserves, so no message can declare it.
	refusalField protowire.Number = 19999
)

func decodedBytes(request proto.Message) int64 { return decodedGrowth * int64(proto.Size(request)) }

// guardedCodec reads a request's wire form before decoding it. Two bytes can stand for a struct of
// two hundred, so the message size alone does not bound the memory.
//
// gRPC reports any codec error as INTERNAL. A refusal therefore travels as an unknown field of the
// otherwise empty message, and the innermost interceptor returns it.
type guardedCodec struct {
	encoding.CodecV2
	nesting  int
	maxBytes int64
}

func newGuardedCodec(config Config) guardedCodec {
	return guardedCodec{
		CodecV2:  encoding.GetCodecV2(protocodec.Name),
		nesting:  config.Limits.Nesting,
		maxBytes: 2 * decodedGrowth * min(int64(config.MaxMessageBytes), 1<<31),
	}
}

// Marshal passes on an update that was encoded once for all its subscribers.
func (c guardedCodec) Marshal(message any) (mem.BufferSlice, error) {
	encoded, ok := message.(live.Encoded)
	if !ok {
		return c.CodecV2.Marshal(message)
	}
	parts := make(mem.BufferSlice, len(encoded))
	for i, part := range encoded {
		parts[i] = mem.SliceBuffer(part)
	}
	return parts, nil
}

func (c guardedCodec) Unmarshal(data mem.BufferSlice, into any) error {
	message, ok := into.(proto.Message)
	if !ok || !strings.HasPrefix(string(proto.MessageName(message)), "markovcast.") {
		return c.CodecV2.Unmarshal(data, into)
	}
	buffer := data.MaterializeToBuffer(mem.DefaultBufferPool())
	defer buffer.Free()

	scan := wireScan{codec: c}
	err := scan.message(buffer.ReadOnlyData(), message.ProtoReflect().Descriptor())
	if err == nil {
		if err = proto.Unmarshal(buffer.ReadOnlyData(), message); err == nil {
			return nil
		}
		err = malformed(err)
	}
	refusal, err := proto.Marshal(status.Convert(toStatus(err)).Proto())
	proto.Reset(message)
	message.ProtoReflect().SetUnknown(protowire.AppendBytes(protowire.AppendTag(nil, refusalField, protowire.BytesType), refusal))
	return err
}

func malformed(err error) error {
	return newStatus(codes.InvalidArgument, fmt.Errorf("the request is not valid protobuf: %w", err), reason("INVALID_REQUEST"))
}

// wireScan adds up the memory that decoding would take.
type wireScan struct {
	codec guardedCodec
	path  []protoreflect.Name
	bytes int64
}

func (s *wireScan) message(wire []byte, descriptor protoreflect.MessageDescriptor) error {
	// A level of the structure is two messages. The engine applies the exact limit.
	if len(s.path)/2-16 > s.codec.nesting {
		return &engine.LimitError{Limit: "nesting", Field: s.field(2),
			Description: fmt.Sprintf("is nested more than %d deep; flatten it", s.codec.nesting)}
	}
	s.bytes += structSize(descriptor)
	for len(wire) > 0 {
		number, kind, tagLength := protowire.ConsumeTag(wire)
		if tagLength < 0 {
			return malformed(protowire.ParseError(tagLength))
		}
		length := protowire.ConsumeFieldValue(number, kind, wire[tagLength:])
		if length < 0 {
			return malformed(protowire.ParseError(length))
		}
		value := wire[tagLength : tagLength+length]
		wire = wire[tagLength+length:]

		field := descriptor.Fields().ByNumber(number)
		if field != nil && !fitsWireType(field, kind) {
			return malformed(fmt.Errorf("%s has the wrong wire type", field.FullName()))
		}
		if field == nil {
			// Ignoring a newer client's rule would give wrong figures in silence.
			return &engine.InvalidError{Violations: []engine.Violation{{Field: s.field(len(s.path)), Description: fmt.Sprintf(
				"%s has no field number %d on this server; leave it out or upgrade the server", descriptor.Name(), number)}}}
		}
		s.bytes += 16 // a slice element or a string header
		if field.Message() != nil {
			value, _ = protowire.ConsumeBytes(value)
			s.path = append(s.path, field.Name())
			if err := s.message(value, field.Message()); err != nil {
				return err
			}
			s.path = s.path[:len(s.path)-1]
		} else {
			s.bytes += int64(length)
		}
		if s.bytes > s.codec.maxBytes {
			return &engine.LimitError{Limit: "message", Field: s.field(2),
				Description: fmt.Sprintf("would take more than %d MiB once decoded; send fewer elements", s.codec.maxBytes>>20)}
		}
	}
	return nil
}

// fitsWireType guards against another silent loss: protobuf takes a mismatch for an unknown field.
func fitsWireType(field protoreflect.FieldDescriptor, kind protowire.Type) bool {
	want := protowire.VarintType
	switch field.Kind() {
	case protoreflect.MessageKind, protoreflect.StringKind, protoreflect.BytesKind:
		want = protowire.BytesType
	case protoreflect.DoubleKind, protoreflect.Fixed64Kind, protoreflect.Sfixed64Kind:
		want = protowire.Fixed64Type
	case protoreflect.FloatKind, protoreflect.Fixed32Kind, protoreflect.Sfixed32Kind:
		want = protowire.Fixed32Type
	}
	return kind == want || field.IsList() && kind == protowire.BytesType
}

// field names the place reached, down to a depth.
func (s *wireScan) field(depth int) string {
	names := make([]string, min(depth, len(s.path)))
	for i := range names {
		names[i] = string(s.path[i])
	}
	if len(names) == 0 {
		return "request"
	}
	return strings.Join(names, ".")
}

var structSizes sync.Map // protoreflect.MessageDescriptor to int64

func structSize(descriptor protoreflect.MessageDescriptor) int64 {
	if size, ok := structSizes.Load(descriptor); ok {
		return size.(int64)
	}
	size := int64(48) // a map entry, which has no Go type
	if messageType, err := protoregistry.GlobalTypes.FindMessageByName(descriptor.FullName()); err == nil {
		size = int64(reflect.TypeOf(messageType.Zero().Interface()).Elem().Size())
	}
	structSizes.Store(descriptor, size)
	return size
}

// refusalIn returns the error that the codec left in a message, if any.
func refusalIn(request any) error {
	message, ok := request.(proto.Message)
	if !ok {
		return nil
	}
	unknown := message.ProtoReflect().GetUnknown()
	number, _, length := protowire.ConsumeTag(unknown)
	if number != refusalField {
		return nil
	}
	wire, _ := protowire.ConsumeBytes(unknown[length:])
	var refusal statuspb.Status
	if err := proto.Unmarshal(wire, &refusal); err != nil {
		return malformed(err)
	}
	return status.ErrorProto(&refusal)
}

func refuseUnary(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	if err := refusalIn(request); err != nil {
		return nil, err
	}
	return handler(ctx, request)
}

func refuseStream(service any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	return handler(service, refusingStream{stream})
}

type refusingStream struct{ grpc.ServerStream }

func (r refusingStream) RecvMsg(message any) error {
	if err := r.ServerStream.RecvMsg(message); err != nil {
		return err
	}
	return refusalIn(message)
}
