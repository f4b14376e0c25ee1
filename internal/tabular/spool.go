package tabular

import (
	"bytes"
	"fmt"
	"io"
	"os"
)

const spoolMemory = 4 << 20

// Spool keeps what is written to it: a little in memory, and more in a temporary file.
type Spool struct {
	memory []byte
	file   *os.File
	size   int64
	// unlinked is set where an open file can lose its name, so that even a crash leaves nothing.
	unlinked bool
}

func (s *Spool) Write(data []byte) (n int, err error) {
	s.size += int64(len(data))
	if s.size <= spoolMemory {
		s.memory = append(s.memory, data...)
		return len(data), nil
	}
	if s.file == nil {
		if s.file, err = os.CreateTemp("", "markovcast-*"); err == nil {
			s.unlinked = os.Remove(s.file.Name()) == nil
			_, err = s.file.Write(s.memory)
			s.memory = nil
		}
	}
	if err == nil {
		n, err = s.file.Write(data)
	}
	if err != nil {
		return n, fmt.Errorf("cannot keep a temporary copy; make room, or set TMPDIR: %w", err)
	}
	return n, nil
}

// Reader reads what has been written so far.
func (s *Spool) Reader() *io.SectionReader {
	if s.file == nil {
		return io.NewSectionReader(bytes.NewReader(s.memory), 0, s.size)
	}
	return io.NewSectionReader(s.file, 0, s.size)
}

// Close removes the file.
func (s *Spool) Close() error {
	if s.file == nil {
		return nil
	}
	if !s.unlinked {
		defer os.Remove(s.file.Name())
	}
	return s.file.Close()
}
