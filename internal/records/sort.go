package records

import (
	"bufio"
	"cmp"
	"container/heap"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"slices"

	"github.com/markovcast/markovcast/internal/tabular"
)

const (
	runRecords  = 512 << 10
	recordBytes = 20
)

// runs are a history in sorted pieces, one after another in a spool.
type runs struct {
	spool tabular.Spool
	// length is the records in each run but the last.
	length int
}

// Sort puts the rows in order of time, and those of equal times in the file's order. It holds one
// run of them in memory, and the rest on disk.
func (h *History) Sort() error { return h.sort(runRecords) }

func (h *History) sort(length int) error {
	sorted := &runs{length: length}
	out := bufio.NewWriterSize(&sorted.spool, 1<<16)
	var run []record
	save := func() error {
		slices.SortFunc(run, compareRecords)
		var buffer [recordBytes]byte
		for _, r := range run {
			binary.LittleEndian.PutUint64(buffer[:], uint64(r.time))
			binary.LittleEndian.PutUint64(buffer[8:], math.Float64bits(r.value))
			binary.LittleEndian.PutUint32(buffer[16:], r.unit)
			_, _ = out.Write(buffer[:]) // Flush reports the error
		}
		run = run[:0]
		return out.Flush()
	}
	err := h.read(func(r record) error {
		if r.place = uint32(len(run)); len(run) == batchRows {
			run = slices.Grow(run, length-len(run)) // growing by steps would leave several times that as garbage
		}
		if run = append(run, r); len(run) == length {
			return save()
		}
		return nil
	}, func() error { return nil })
	if err == nil {
		err = save()
	}
	if h.sorted = sorted; err == nil {
		h.table.Note("the rows were put in order of time")
	}
	return err
}

func compareRecords(a, b record) int {
	if a.time != b.time {
		return cmp.Compare(a.time, b.time)
	}
	return cmp.Compare(a.place, b.place)
}

// cursor is the next record of a run. Its place is the run's.
type cursor struct {
	record
	in *bufio.Reader
}

func (c *cursor) advance() error {
	data, err := c.in.Peek(recordBytes)
	if err != nil {
		return err
	}
	c.time, c.value = int64(binary.LittleEndian.Uint64(data)), math.Float64frombits(binary.LittleEndian.Uint64(data[8:]))
	c.unit = binary.LittleEndian.Uint32(data[16:])
	_, err = c.in.Discard(recordBytes)
	return err
}

type cursors []*cursor

func (c cursors) Len() int           { return len(c) }
func (c cursors) Less(i, j int) bool { return compareRecords(c[i].record, c[j].record) < 0 }
func (c cursors) Swap(i, j int)      { c[i], c[j] = c[j], c[i] }
func (c *cursors) Push(x any)        { *c = append(*c, x.(*cursor)) }

func (c *cursors) Pop() any {
	last := (*c)[len(*c)-1]
	*c = (*c)[:len(*c)-1]
	return last
}

func (r *runs) merge(progress *tabular.Progress, emit func(record) error) error {
	all, size := r.spool.Reader(), int64(r.length)*recordBytes
	var next cursors
	for at := int64(0); at < all.Size(); at += size {
		c := &cursor{record{place: uint32(len(next))}, bufio.NewReaderSize(io.NewSectionReader(all, at, size), 16<<10)}
		if err := c.advance(); err != nil {
			return err
		}
		heap.Push(&next, c)
	}
	for done := int64(0); len(next) > 0; done++ {
		if done%batchRows == 0 {
			progress.Set(done*recordBytes, all.Size())
		}
		if err := emit(next[0].record); err != nil {
			return err
		}
		if err := next[0].advance(); err == nil {
			heap.Fix(&next, 0)
		} else if heap.Pop(&next); !errors.Is(err, io.EOF) {
			return err
		}
	}
	return nil
}
