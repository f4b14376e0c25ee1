package live

import (
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

const (
	pieceBytes = 1 << 20
	// maxFrameBytes keeps a frame, which cannot be split, under the 4 MiB that clients take by default.
	maxFrameBytes = 3 << 20
)

// encodeUpdate returns the encoded WatchResponses that merge into an update. None is complete.
func encodeUpdate(update *pb.Update) [][]byte {
	response := &pb.WatchResponse{Part: &pb.WatchResponse_Update{Update: update}}
	// The only error is text that is not UTF-8, and names were checked when they were decoded.
	encoded, _ := proto.Marshal(response)
	return split(encoded, response.ProtoReflect().Descriptor(), pieceBytes)
}

// split cuts an encoded message between its fields, and within those that are single messages, into
// messages that merge into it. Only one element of a list can make a piece much larger than the limit.
func split(encoded []byte, descriptor protoreflect.MessageDescriptor, limit int) (pieces [][]byte) {
	if len(encoded) <= limit {
		return [][]byte{encoded}
	}
	var piece []byte
	add := func(field []byte) {
		if len(piece) > 0 && len(piece)+len(field) > limit {
			pieces, piece = append(pieces, piece), nil
		}
		piece = append(piece, field...)
	}
	for len(encoded) > 0 {
		number, _, length := protowire.ConsumeField(encoded)
		field := descriptor.Fields().ByNumber(number)
		if length <= limit || field.Message() == nil || field.IsList() {
			add(encoded[:length])
		} else {
			inner, _ := protowire.ConsumeBytes(encoded[protowire.SizeTag(number):])
			for _, part := range split(inner, field.Message(), limit) {
				add(protowire.AppendBytes(protowire.AppendTag(nil, number, protowire.BytesType), part))
			}
		}
		encoded = encoded[length:]
	}
	return append(pieces, piece)
}

// Encoded is a message in its wire form, as parts to be sent one after the other and never changed.
type Encoded [][]byte

// closing returns the bytes that, after the last piece, make it one subscriber's complete update.
func closing(skipped uint64) []byte {
	encoded, _ := proto.Marshal(&pb.WatchResponse{Part: &pb.WatchResponse_Update{Update: &pb.Update{Skipped: skipped}}, Complete: true})
	return encoded
}
