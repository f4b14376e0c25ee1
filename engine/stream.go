package engine

import (
	"math"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

const (
	batchBytes     = 256 << 10
	maxBatchFrames = 512
	// frameBytes is about the size of a frame on the wire, apart from its repeated values.
	frameBytes = 140
	// patience is how long finished frames may wait for more.
	patience = 20 * time.Millisecond
)

// stream gathers frames into batches: the first frame alone, then by size and by time.
type stream struct {
	send        func(*pb.ForecastResponse) error
	frameValues int
	batchFrames int
	// remaining counts the frames not yet begun.
	remaining int64
	sentFirst bool
	lastSend  time.Time

	pending      []*pb.Frame
	pendingBytes int
	// Frames and their values are cut from blocks, which saves most of the allocations.
	frames []pb.Frame
	values []float64
}

func newStream(send func(*pb.ForecastResponse) error, frameValues, maxFrames int, frames int64) *stream {
	s := &stream{send: send, frameValues: frameValues, remaining: frames}
	s.batchFrames = max(1, min(maxBatchFrames, batchBytes/(frameBytes+8*frameValues)))
	if maxFrames > 0 {
		s.batchFrames = min(s.batchFrames, maxFrames)
	}
	return s
}

// bytes and seconds estimate what building and encoding the frames takes.
func (s *stream) bytes() int64 {
	const copiesHeld, frameStruct = 4, 400
	return copiesHeld * min(s.remaining, int64(s.batchFrames)) * int64(frameStruct+8*s.frameValues)
}

func (s *stream) seconds() float64 {
	return float64(s.remaining) * (6e-7 + 4e-8*float64(s.frameValues))
}

func (s *stream) sendHeader(header *pb.ForecastHeader) error {
	return s.send(&pb.ForecastResponse{Part: &pb.ForecastResponse_Header{Header: header}})
}

// newFrame returns an empty frame, to be filled and passed to add.
func (s *stream) newFrame(index int64, hours float64, start *timestamppb.Timestamp) *pb.Frame {
	if len(s.frames) == 0 {
		s.frames = make([]pb.Frame, min(s.remaining, int64(s.batchFrames)))
	}
	frame := &s.frames[0]
	s.frames, s.remaining = s.frames[1:], s.remaining-1
	frame.Index, frame.TimeHours = uint64(index), hours
	if start != nil {
		frame.Time = timestampAfter(start, hours)
	}
	return frame
}

// timestampAfter rounds to microseconds, so that decimal hours land on whole seconds where they should.
func timestampAfter(start *timestamppb.Timestamp, hours float64) *timestamppb.Timestamp {
	whole, fraction := math.Modf(hours)
	nanos := int64(start.Nanos) + 1000*int64(math.Round(fraction*3600e6))
	return &timestamppb.Timestamp{Seconds: start.Seconds + 3600*int64(whole) + nanos/1e9, Nanos: int32(nanos % 1e9)}
}

// newValues returns room for n values of the frame being filled; nil for none.
func (s *stream) newValues(n int) []float64 {
	if n == 0 {
		return nil
	}
	if len(s.values) < n {
		const optionalFields = 4
		s.values = make([]float64, max(n, (len(s.frames)+1)*(s.frameValues+optionalFields)))
	}
	values := s.values[:n:n]
	s.values, s.pendingBytes = s.values[n:], s.pendingBytes+8*n
	return values
}

// optional returns a value for an optional field.
func (s *stream) optional(value float64) *float64 {
	room := s.newValues(1)
	room[0] = value
	return &room[0]
}

// add queues a frame. slow tells that the next one may take a while.
func (s *stream) add(frame *pb.Frame, slow bool) error {
	if !finite(frame.ForcedOutageRate, frame.LossOfLoadProbability, frame.ExpectedCapacity, frame.GetExpectedCapacityDeficiency(),
		frame.GetExpectedEnergyNotSupplied(), frame.LossOfLoadExpectationHours, frame.GetReliability()) || !finite(frame.StateProbabilities...) {
		return errNotFinite
	}
	if s.pending == nil {
		s.pending = make([]*pb.Frame, 0, min(s.remaining+1, int64(s.batchFrames)))
	}
	s.pending = append(s.pending, frame)
	s.pendingBytes += 16 * len(frame.GetCapacityDistribution().GetCapacities())
	if !s.sentFirst || len(s.pending) == s.batchFrames || s.pendingBytes >= batchBytes {
		return s.flush()
	}
	if slow {
		return s.beforeWork(0)
	}
	return nil
}

// beforeWork sends the queued frames unless they can wait for work of the given length.
func (s *stream) beforeWork(seconds float64) error {
	if len(s.pending) > 0 && time.Since(s.lastSend).Seconds()+seconds >= patience.Seconds() {
		return s.flush()
	}
	return nil
}

func (s *stream) flush() error {
	if len(s.pending) == 0 {
		return nil
	}
	batch := &pb.FrameBatch{Frames: s.pending}
	s.pending, s.pendingBytes, s.sentFirst = nil, 0, true
	err := s.send(&pb.ForecastResponse{Part: &pb.ForecastResponse_Batch{Batch: batch}})
	s.lastSend = time.Now()
	return err
}

// finish sends the last frames and the summary.
func (s *stream) finish(summary *pb.ForecastSummary) error {
	if err := s.flush(); err != nil {
		return err
	}
	return s.send(&pb.ForecastResponse{Part: &pb.ForecastResponse_Summary{Summary: summary}})
}
